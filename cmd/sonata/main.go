// Command sonata finds principal components and sparse regressions, on pooled
// data or over a network of agents. See docs/cli.md.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"
)

const version = "0.1.0"

// The exit statuses.
const (
	exitDone         = 0
	exitFailure      = 1
	exitUsage        = 2
	exitNotConverged = 3
	exitInterrupted  = 130
)

// exitError is an error with an exit status other than exitFailure.
type exitError struct {
	status int
	error
}

func usagef(format string, args ...any) error {
	return exitError{exitUsage, fmt.Errorf(format, args...)}
}

// patience is how long an interrupted command has to stop by itself. It may be blocked on a pipe.
const patience = time.Second

func main() {
	signal.Ignore(syscall.SIGPIPE) // a closed standard output must not cost the results
	interrupts := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // nohup ignores it, and listening would undo that
		interrupts = append(interrupts, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), interrupts...)
	defer stop()

	a := &app{stdout: os.Stdout, stderr: os.Stderr}
	context.AfterFunc(ctx, func() {
		time.Sleep(patience)
		a.tidying.Lock()
		os.Exit(a.explain(ctx, ctx.Err()))
	})
	os.Exit(a.run(ctx, os.Args[1:]))
}

// run carries out a command line and returns the exit status.
func (a *app) run(ctx context.Context, args []string) (status int) {
	defer func() {
		if fault := recover(); fault != nil {
			status = a.explain(ctx, fmt.Errorf("internal error: %v; please report it, with the command and the output of 'sonata info'", fault))
		}
		a.close()
	}()
	root := a.rootCommand()
	root.SetArgs(args)
	cmd, err := root.ExecuteContextC(ctx)
	if err != nil && a.command == nil {
		err = exitError{exitUsage, err} // cobra refused the command line
	}
	if status = a.explain(ctx, err); status == exitUsage {
		a.tell("Run '%s --help' for usage.", cmd.CommandPath())
	}
	return status
}

// explain prints the one message that an error gets, and returns its exit status.
func (a *app) explain(ctx context.Context, err error) int {
	if err == nil {
		return exitDone
	}
	exit, special := errors.AsType[exitError](err)
	if ctx.Err() != nil && !special {
		a.tell("sonata: interrupted; no results were written")
		return exitInterrupted
	}
	a.tell("sonata: %v", err)
	if special {
		return exit.status
	}
	return exitFailure
}
