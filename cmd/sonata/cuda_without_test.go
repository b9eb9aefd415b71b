//go:build !cuda

package main

import (
	"os"
	"path/filepath"
	"testing"
)

func TestCUDAWithoutTheCompanion(t *testing.T) {
	const why = "there is no sonata-cuda beside this program; `make cuda` builds it"
	expect(t, exitDone, "info").says(t, "not usable: "+why)
	expect(t, exitFailure, "info", "--backend", "cuda").says(t, "backend cuda cannot run here: "+why)
	file := study(8, 3).file(t)
	refused(t, exitFailure, []string{"pca", file, "--backend", "cuda"}, why)
	model, _ := succeed(t, "pca", file)
	refused(t, exitFailure, []string{"project", model, file, "--backend", "cuda"}, "is for pca and regress")
}

func TestMayBeLarge(t *testing.T) {
	half := save(t, "half", "")
	must(t, os.Truncate(half, leastLargeInput/2))
	for want, cases := range map[bool][][]string{
		false: {{half}, {filepath.Dir(half)}, {"absent"}},
		true:  {{half, half}, {half, filepath.Dir(half)}, {"-"}, {os.DevNull}},
	} {
		for _, paths := range cases {
			if mayBeLarge(paths) != want {
				t.Errorf("%v: want %v", paths, want)
			}
		}
	}
}
