//go:build cgo

package main

import (
	"context"
	"strings"
	"testing"
)

// The rest of the library is tested from C, by testdata/api_test.c, which has no way to cause a panic.
func TestAPanicBecomesAnError(t *testing.T) {
	const internalError = -6
	for _, cancelled := range []func() bool{nil, func() bool { return false }} {
		err := contain(func() error {
			return supervise(cancelled, func(context.Context) error { panic("a fault") })
		})
		if err == nil || statusOf(err) != internalError || !strings.Contains(err.Error(), "a fault") {
			t.Errorf("got %v", err)
		}
	}
}
