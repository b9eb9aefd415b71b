package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// openTerminal returns the end of a pseudo-terminal that a user reads, and the one that a program writes to.
func openTerminal(t *testing.T) (screen, device *os.File) {
	screen, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil || testing.Short() {
		t.Skip("there are no pseudo-terminals, or -short is set")
	}
	t.Cleanup(func() { _ = screen.Close() })
	fd := int(screen.Fd())
	must(t, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	must(t, unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Row: 24, Col: 80}))
	number, err := unix.IoctlGetUint32(fd, unix.TIOCGPTN)
	must(t, err)
	device, err = os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	must(t, err)
	return screen, device
}

func TestATerminalGetsABarThatIsErasedAtTheEnd(t *testing.T) {
	t.Setenv("TERM", "xterm")
	screen, device := openTerminal(t)
	args := append(strings.Fields("pca --agents 4 --tol 0 --max-iter 2000000000 -o"), t.TempDir(), study(40, 300).file(t))
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	go func() {
		(&app{stdout: io.Discard, stderr: device}).run(ctx, args)
		_ = device.Close() // which ends the screen's text
	}()

	bar := regexp.MustCompile(`Solving \[.*\] .* iteration \d+, residual `)
	var drawn bool
	var last string
	for lines := bufio.NewScanner(screen); lines.Scan(); {
		if last = lines.Text(); bar.MatchString(last) {
			drawn = true
			cancel()
		}
	}
	if !drawn || !strings.Contains(last, "\x1b[Jsonata: interrupted") {
		t.Errorf("a bar was drawn: %t; the last line is %q", drawn, last)
	}
}
