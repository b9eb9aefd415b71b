//go:build noasm || !(amd64 || arm64)

package kernel

var assembly map[string]microKernels
