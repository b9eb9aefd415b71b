//go:build unix

package main

import (
	"bufio"
	"context"
	"io"
	"maps"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"
	"testing"
	"time"
)

// TestInterrupt runs itself again as the command, so that the signal is a real one.
func TestInterrupt(t *testing.T) {
	const variable = "SONATA_TEST_INTERRUPT"
	if line := os.Getenv(variable); line != "" {
		os.Args = strings.Split(line, "\n")
		main()
	}
	if testing.Short() {
		t.Skip("it starts processes, which an emulator may not allow")
	}
	file := study(40, 300).file(t)
	dir, _ := succeed(t, "pca", file)
	before := folder(t, dir)
	endless := []string{"--agents", "4", "--tol", "0", "--max-iter", "2000000000"}
	for name, c := range map[string]struct {
		signal os.Signal
		args   []string
	}{
		"while solving":              {os.Interrupt, endless},
		"while waiting for its pipe": {os.Interrupt, []string{"-"}},
		"when its terminal closes":   {syscall.SIGHUP, endless},
	} {
		if c.signal == syscall.SIGHUP && signal.Ignored(c.signal) {
			continue // the tests run under nohup
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		var stderr strings.Builder
		process := exec.CommandContext(ctx, os.Args[0], "-test.run=^TestInterrupt$")
		process.Env = append(os.Environ(), variable+"="+strings.Join(append([]string{"sonata", "pca", file, "-o", dir}, c.args...), "\n"))
		process.Stderr = &stderr
		_, err := process.StdinPipe()
		must(t, err)
		stdout, err := process.StdoutPipe()
		must(t, err)
		must(t, process.Start())

		_, err = bufio.NewReader(stdout).ReadString('\n') // the first file has been read
		must(t, err)
		time.Sleep(100 * time.Millisecond)
		must(t, process.Process.Signal(c.signal))
		_, _ = io.Copy(io.Discard, stdout)
		_ = process.Wait()
		if status := process.ProcessState.ExitCode(); status != exitInterrupted || strings.Count(stderr.String(), "interrupted") != 1 {
			t.Errorf("%s: exit status %d after %q", name, status, stderr.String())
		}
		if !maps.Equal(folder(t, dir), before) {
			t.Errorf("%s: the earlier results changed", name)
		}
	}
}
