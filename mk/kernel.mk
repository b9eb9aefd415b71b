# The generated assembly. Encoding NEON needs Debian's qemu-user and binutils-aarch64-linux-gnu.
ASSEMBLY_DIR ?= kernel
ARM_TOOLS := $(CURDIR)/build/arm64

.PHONY: generate bench-kernels

# asm2plan9s encodes for the architecture it runs on, with whatever `as` it finds first.
generate:
	@for tool in qemu-aarch64 aarch64-linux-gnu-as; do \
		command -v $$tool >/dev/null || { echo "make generate needs $$tool"; exit 1; }; done
	$(GO) -C kernel/generate run . -dir $(abspath $(ASSEMBLY_DIR))
	mkdir -p $(ARM_TOOLS)
	ln -sf "$$(command -v aarch64-linux-gnu-as)" $(ARM_TOOLS)/as
	GOARCH=arm64 CGO_ENABLED=0 $(GO) build -o $(ARM_TOOLS)/asm2plan9s github.com/minio/asm2plan9s
	PATH="$(ARM_TOOLS):$$PATH" qemu-aarch64 $(ARM_TOOLS)/asm2plan9s $(ASSEMBLY_DIR)/kernel_arm64.s

bench-kernels:
	$(GO) test -run '^$$' -bench . -benchtime 200ms ./kernel
