// Package lockdir keeps two processes from working in one folder.
package lockdir

import (
	"errors"
	"os"
	"time"
)

// ErrBusy means that another process holds the folder.
var ErrBusy = errors.New("another process is using the folder")

// dying is how long a process that was just killed may take to let go.
const dying = 2 * time.Second

// Lock creates the folder, for its owner alone, and holds it until the result is closed or the process ends.
func Lock(path string) (*os.File, error) {
	for start := time.Now(); ; time.Sleep(20 * time.Millisecond) {
		folder, err := try(path)
		if !errors.Is(err, ErrBusy) || time.Since(start) > dying {
			return folder, err
		}
	}
}

func try(path string) (*os.File, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, err
	}
	folder, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	if err = hold(folder); err == nil {
		held, _ := folder.Stat()
		if named, _ := os.Stat(path); os.SameFile(held, named) {
			return folder, nil
		}
		err = ErrBusy // its last holder has removed it meanwhile
	}
	return nil, errors.Join(err, folder.Close())
}
