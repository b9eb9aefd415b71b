need_apt qemu-user
export CGO_ENABLED=0

# The numerical packages. Tests that start other processes cannot run under QEMU.
packages=(. ./batch ./internal/{engine,linalg,matrix,mixing,pooled} ./kernel ./network ./prox)

go test -short -tags noasm "${packages[@]}"

# emulate ARCH EMULATOR BACKEND also checks that dispatch picks BACKEND there.
emulate() {
  echo "-- $2"
  GOARCH=$1 go test -exec "$2" -v -run TestAutoIsTheFastestUsable ./kernel | grep "auto is $3\$"
  GOARCH=$1 go test -exec "$2" -short -timeout 30m "${packages[@]}"
}

emulate arm64 qemu-aarch64 neon
emulate amd64 'qemu-x86_64 -cpu Nehalem' go
emulate amd64 'qemu-x86_64 -cpu Haswell' avx2
