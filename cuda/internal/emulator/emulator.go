//go:build cuda

// Package emulator lets tests look inside the driver library of cuda/testdata/emulator, if that is the one loaded.
package emulator

/*
#cgo LDFLAGS: -ldl
#include <dlfcn.h>

static void *find_state(void) {
	void *library = dlopen("libcuda.so.1", RTLD_LAZY);
	return library ? dlsym(library, "sonata_emulator_state") : 0;
}
*/
import "C"

import "testing"

// State is the emulator's own, live.
type State struct {
	// Calls counts the driver calls so far. The one numbered FailAt fails.
	Calls, FailAt int
	Held
	Traffic
}

// Held counts what has not been given back.
type Held struct{ Allocations, Modules, Contexts int }

// Traffic counts launches, and bytes copied to and from the device.
type Traffic struct{ Launches, Uploaded, Downloaded int }

// Find returns nil under a real driver.
func Find() *State { return (*State)(C.find_state()) }

// Need skips the test under a real driver.
func Need(t testing.TB) *State {
	t.Helper()
	state := Find()
	if state == nil {
		t.Skip("a real driver cannot be looked into or made to fail: run make test-cuda")
	}
	return state
}
