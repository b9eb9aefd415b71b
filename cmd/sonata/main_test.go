package main

import (
	"context"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

// outcome is what a command printed and returned.
type outcome struct {
	status         int
	stdout, stderr string
}

// invoke runs a command line in this process.
func invoke(ctx context.Context, args ...string) outcome {
	var stdout, stderr strings.Builder
	status := (&app{stdout: &stdout, stderr: &stderr}).run(ctx, append([]string{}, args...))
	return outcome{status, stdout.String(), stderr.String()}
}

// expect runs a command line and stops the test unless it exits with the status.
func expect(t *testing.T, status int, args ...string) outcome {
	t.Helper()
	got := invoke(t.Context(), args...)
	if got.status != status || strings.Contains(got.stderr, "internal error") {
		t.Fatalf("sonata %s: exit status %d, want %d\n%s%s", strings.Join(args, " "), got.status, status, got.stdout, got.stderr)
	}
	return got
}

// says checks that each phrase was printed.
func (o outcome) says(t *testing.T, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(o.stdout+o.stderr, phrase) {
			t.Errorf("%q is not in:\n%s%s", phrase, o.stdout, o.stderr)
		}
	}
}

func TestVersionInfoAndCompletion(t *testing.T) {
	expect(t, exitDone, "--version").says(t, "sonata "+version)
	expect(t, exitDone, "info").says(t, append(backendNames()[1:], version, "usable, selected", "not usable: ")...)
	expect(t, exitDone, "info", "--seed", "1").says(t, "--seed has no effect")
	for _, shell := range []string{"bash", "zsh", "fish", "powershell"} {
		expect(t, exitDone, "completion", shell).says(t, "__complete")
	}
	expect(t, exitDone, "__complete", "info", "--backend", "").says(t, "avx512\n", "cuda\n")
}

func TestWrongUsageOfTheRoot(t *testing.T) {
	expect(t, exitUsage, "inf").says(t, "unknown command", "info")
	expect(t, exitUsage, "info", "extra").says(t, "no arguments", "sonata info --help")
	expect(t, exitUsage, "info", "--backend", "sse").says(t, "--backend", "avx2")
	expect(t, exitUsage, "info", "--threads", "0").says(t, "--threads", "at least 1")
	expect(t, exitUsage, "info", "--seed", "-1").says(t, "--seed", "whole number from 0")
	expect(t, exitUsage, "help", "inf").says(t, "unknown command", "info")
	expect(t, exitUsage, "completion", "tcsh").says(t, "bash, zsh")
	expect(t, exitUsage, "pca", "absent", "--metadata", "", "-o", "out").says(t, "--metadata is empty")
}

func TestHelpListsEveryFlagOnce(t *testing.T) {
	for _, cmd := range (&app{}).rootCommand().Commands() {
		help := expect(t, exitDone, cmd.Name(), "--help").stdout
		if cmd.Name() != "help" && !strings.Contains(help, "Examples:") {
			t.Errorf("the help of %s has no examples", cmd.Name())
		}
		cmd.InheritedFlags() // adds them to Flags
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			if n := len(regexp.MustCompile(`(?m)^  (-\w,|   ) --`+flag.Name+` `).FindAllString(help, -1)); n != 1 && !flag.Hidden {
				t.Errorf("the help of %s lists --%s %d times", cmd.Name(), flag.Name, n)
			}
		})
	}
	expect(t, exitDone, "help", "regress").says(t, "Preprocessing:\n      --missing")
}
