package main

import (
	"context"
	"errors"
	"os/exec"
	"runtime"
	"runtime/debug"
	"strings"
	"time"

	"github.com/klauspost/cpuid/v2"

	"github.com/sonata-go/sonata/internal/input"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
)

func machine() reply {
	var backends []string
	for _, name := range kernel.Names() {
		if _, err := kernel.Select(name); err == nil {
			backends = append(backends, name)
		}
	}
	return reply{
		"cpu": cpuid.CPU.BrandName, "family": cpuid.CPU.Family, "cache": cpuid.CPU.Cache.L3,
		"threads": runtime.GOMAXPROCS(0), "backends": backends, "go": runtime.Version(),
	}
}

// runCommand is here because a child's peak memory starts at its parent's, and the driver's is large.
func runCommand(ctx context.Context, words []string) (reply, error) {
	var messages strings.Builder
	command := exec.CommandContext(ctx, words[0], words[1:]...)
	command.Stderr = &messages
	began := time.Now()
	if err := command.Run(); command.ProcessState == nil {
		return nil, err
	}
	return reply{
		"seconds": time.Since(began).Seconds(), "status": command.ProcessState.ExitCode(),
		"messages": messages.String(), "usage": command.ProcessState.SysUsage(),
	}, nil
}

// timeRead also returns each feature's sum, for the driver to check.
func timeRead(ctx context.Context, path string) (_ reply, err error) {
	debug.FreeOSMemory() // each turn pays for new pages, as a new process does
	began := time.Now()
	file, err := input.Read(ctx, path, input.Options{})
	if err != nil {
		return nil, err
	}
	seconds := time.Since(began).Seconds()
	defer func() { err = errors.Join(err, file.Close()) }()
	view, err := matrix.NewView(file.Matrix)
	if err != nil {
		return nil, err
	}
	backend, err := kernel.Select("")
	if err != nil {
		return nil, err
	}
	moments, err := view.Moments(team.New(backend, 1), nil)
	return reply{"seconds": seconds, "sums": moments.Sum}, err
}
