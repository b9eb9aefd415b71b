# For the steps that use the project as an outsider does. They work in $outside, which is not in the checkout.
checkout=$PWD
outside=$(mktemp -d)
trap 'rm -rf "$outside"' EXIT

# blocks LANGUAGE PAGE prints the page's fenced blocks of that language, one after another.
blocks() {
  awk -v fence='```'"$1" '/^```$/ { inside = 0 } inside; $0 == fence { inside = 1 }' "$checkout/docs/$2"
}

# prints_as_shown PAGE COMMAND... fails unless the command prints just what the page's text blocks show.
prints_as_shown() {
  local page=$1
  shift
  "$@" | diff <(blocks text "$page") -
}

# install_for_emulator installs the CUDA build of the library in $outside/cuda, and puts the emulated driver in $emulator.
emulator=$checkout/build/cuda/emulator
install_for_emulator() {
  need_apt g++
  need_pip nvidia-cuda-runtime-cu12==12.6.77
  local packages
  packages=$(python3 -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
  make -C "$checkout" install-cuda "$emulator/libcuda.so.1" PREFIX="$outside/cuda" CUDA_INCLUDE="$packages/nvidia/cuda_runtime/include"
}
