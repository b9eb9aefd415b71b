//go:build !cuda

package driver

// Built tells whether the binding is part of this build.
const Built = false

func bind() (binding, string, error) { return nil, "", ErrNotBuilt }
