need_apt qemu-user binutils-aarch64-linux-gnu
need_golangci_lint
fresh=build/assembly
mkdir -p "$fresh"

make generate ASSEMBLY_DIR="$fresh"
for file in kernel_amd64.s kernel_arm64.s; do
  cmp "$fresh/$file" "kernel/$file" || { echo "kernel/$file is stale: run make generate"; exit 1; }
done

# asm2plan9s skips some lines in silence, so assemble each WORD's comment apart from it.
grep WORD kernel/kernel_arm64.s >"$fresh/words"
sed 's|^[^/]*//||' "$fresh/words" | aarch64-linux-gnu-as -o "$fresh/words.o"
aarch64-linux-gnu-objdump -d "$fresh/words.o" | awk '/^ *[0-9a-f]+:\t/ { print "$0x" $2 }' >"$fresh/encoded"
awk '{ print $2 }' "$fresh/words" | diff - "$fresh/encoded" || { echo "a NEON WORD does not match its comment"; exit 1; }

for arch in amd64 arm64 riscv64 386; do
  GOARCH=$arch go vet ./kernel
done
go vet -tags noasm ./kernel
(cd kernel/generate && go vet . && golangci-lint run --allow-parallel-runners .)
