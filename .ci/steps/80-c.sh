# The C library as installed: the page's example and the tests, on the CPU and on the emulated GPU.
need_apt gcc g++ pkg-config
. .ci/examples.sh

CGO_ENABLED=1 go test ./cmd/libsonata
make install PREFIX="$outside/cpu"
read -ra library <<<"$(PKG_CONFIG_PATH=$outside/cpu/lib/pkgconfig pkg-config --cflags --libs sonata_opt)"
strict=(-Wall -Wextra -pedantic -Werror)
export LD_LIBRARY_PATH=$outside/cpu/lib

blocks c c.md >"$outside/example.c"
cc -std=c99 "${strict[@]}" -o "$outside/example" "$outside/example.c" "${library[@]}"
prints_as_shown c.md "$outside/example"

for compiler in c++ cc; do
  $compiler "${strict[@]}" -pthread -o "$outside/api_test" cmd/libsonata/testdata/api_test.c "${library[@]}" -lm
  "$outside/api_test"
done

if nm -D --defined-only "$outside/cpu/lib/libsonata_opt.so" | grep -v ' sonata_'; then
  echo "the library exports more than its header declares"
  exit 1
fi

install_for_emulator
LD_LIBRARY_PATH=$outside/cuda/lib:$emulator SONATA_EMULATOR=healthy "$outside/api_test" cuda
