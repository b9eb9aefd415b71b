// Package memory refuses work that cannot fit before it starts, rather than leave it to be killed.
package memory

import (
	"fmt"
	"io/fs"
	"math"
	"os"
	"path"
	"strconv"
	"strings"
)

// small is a size not worth the time that asking takes.
const small = 16 << 20

// Require returns an error, naming what and its size, if that many more bytes are not to be had.
// It knows the limits on Linux, and elsewhere lets everything pass. A negative size is one that overflowed.
func Require(bytes int64, what string) error {
	if 0 <= bytes && bytes < small {
		return nil
	}
	return require(os.DirFS("/"), bytes, what)
}

func require(root fs.FS, bytes int64, what string) error {
	if bytes < 0 {
		return fmt.Errorf("%s needs more memory than can be addressed", what)
	}
	if free := available(root); bytes > free {
		return fmt.Errorf("%s needs %s of memory, but only %s is available", what, Format(bytes), Format(free))
	}
	return nil
}

// Format returns a size as people read it, such as "1.5 GiB".
func Format(bytes int64) string {
	if bytes < 1024 {
		return fmt.Sprintf("%d B", bytes)
	}
	size, prefixes := float64(bytes)/1024, "KMGTPE"
	for size >= 1024 {
		size, prefixes = size/1024, prefixes[1:]
	}
	return fmt.Sprintf("%.1f %ciB", size, prefixes[0])
}

// available returns the least of what the machine, the process's limits and its control groups have left.
func available(root fs.FS) int64 {
	free := int64(math.MaxInt64)
	if kib, ok := number(root, "proc/meminfo", "MemAvailable:"); ok {
		swap, _ := number(root, "proc/meminfo", "SwapFree:")
		free = (kib + swap) << 10
	}
	for _, limit := range [][2]string{{"Max address space", "VmSize:"}, {"Max data size", "VmData:"}} {
		if most, ok := number(root, "proc/self/limits", limit[0]); ok {
			kib, _ := number(root, "proc/self/status", limit[1])
			free = min(free, most-kib<<10)
		}
	}
	groups, _ := fs.ReadFile(root, "proc/self/cgroup") // without the file there are no groups
	for line := range strings.Lines(string(groups)) {
		switch fields := strings.SplitN(strings.TrimSpace(line), ":", 3); {
		case len(fields) < 3:
		case fields[1] == "":
			free = min(free, cgroupV2.headroom(root, fields[2]))
		case strings.Contains(fields[1], "memory"):
			free = min(free, cgroupV1.headroom(root, fields[2]))
		}
	}
	return max(free, 0)
}

// cgroups names the files of one version of control groups.
type cgroups struct{ mount, limit, usage, statPrefix string }

var (
	cgroupV1 = cgroups{"sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"}
	cgroupV2 = cgroups{"sys/fs/cgroup", "memory.max", "memory.current", ""}
)

// headroom returns the least that a group or any above it has left. Cached files, mapped ones too, give way.
func (c cgroups) headroom(root fs.FS, group string) int64 {
	free := int64(math.MaxInt64)
	for group = path.Join("/", group); ; group = path.Dir(group) {
		dir := path.Join(c.mount, group)
		if limit, ok := number(root, path.Join(dir, c.limit), ""); ok {
			used, _ := number(root, path.Join(dir, c.usage), "")
			active, _ := number(root, path.Join(dir, "memory.stat"), c.statPrefix+"active_file ")
			inactive, _ := number(root, path.Join(dir, "memory.stat"), c.statPrefix+"inactive_file ")
			free = min(free, limit-max(used-active-inactive, 0))
		}
		if group == "/" {
			return free
		}
	}
}

// number returns the integer after label on the first line of a file that starts with it.
func number(root fs.FS, name, label string) (int64, bool) {
	text, _ := fs.ReadFile(root, name) // a missing file has no such line
	for line := range strings.Lines(string(text)) {
		if rest, found := strings.CutPrefix(line, label); found {
			word, _, _ := strings.Cut(strings.TrimSpace(rest), " ")
			value, err := strconv.ParseInt(word, 10, 64)
			return value, err == nil
		}
	}
	return 0, false
}
