//go:build darwin || dragonfly || freebsd || linux || netbsd || openbsd

package lockdir

import (
	"errors"
	"os"
	"syscall"
)

// hold lets a file system without locks pass, since the lock only guards against a slip.
func hold(folder *os.File) error {
	if errors.Is(syscall.Flock(int(folder.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK) {
		return ErrBusy
	}
	return nil
}
