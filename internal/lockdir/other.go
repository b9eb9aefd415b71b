//go:build !(darwin || dragonfly || freebsd || linux || netbsd || openbsd)

package lockdir

import "os"

func hold(*os.File) error { return nil }
