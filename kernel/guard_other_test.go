//go:build !linux && !darwin

package kernel

import "testing"

// guarded has no guard pages here, which leaves the sentinels.
func guarded(_ testing.TB, size int) []byte { return make([]byte, size) }
