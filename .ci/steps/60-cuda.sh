need_apt clang-16 g++
need_pip nvidia-cuda-runtime-cu12==12.6.77 nvidia-cuda-nvcc-cu12==12.6.85
need_golangci_lint

nvidia=$(python3 -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/nvidia
export CUDA_INCLUDE=$nvidia/cuda_runtime/include PTXAS=$nvidia/cuda_nvcc/bin/ptxas

make check-ptx lint-cuda
make test-cuda TESTFLAGS='-bench . -benchtime 1x'
