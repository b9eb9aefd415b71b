package memory

import (
	"strings"
	"testing"
	"testing/fstest"
)

func TestRequireNamesTheTightestLimit(t *testing.T) {
	const meminfo = "MemTotal: 16777216 kB\nMemAvailable:    8388608 kB\nSwapFree: 0 kB\n"
	for name, test := range map[string]struct {
		files map[string]string
		want  string
	}{
		"machine": {nil, "8.0 GiB"},
		"no group limit": {map[string]string{
			"proc/self/cgroup": "0::/job\n", "sys/fs/cgroup/job/memory.max": "max\n",
		}, "8.0 GiB"},
		"parent group, full of cached files": {map[string]string{
			"proc/self/cgroup":                 "0::/job/step\n",
			"sys/fs/cgroup/job/memory.max":     "1073741824\n",
			"sys/fs/cgroup/job/memory.current": "1073741824\n",
			"sys/fs/cgroup/job/memory.stat":    "anon 536870912\ninactive_file 268435456\nactive_file 268435456\n",
		}, "512.0 MiB"},
		"first version, in a container": {map[string]string{
			"proc/self/cgroup":                           "5:cpu:/\n4:memory:/docker/abc\n",
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "2147483648\n",
			"sys/fs/cgroup/memory/memory.usage_in_bytes": "536870912\n",
		}, "1.5 GiB"},
		"ulimit": {map[string]string{
			"proc/self/limits": "Max data size   unlimited   unlimited   bytes\nMax address space   4294967296   unlimited   bytes\n",
			"proc/self/status": "VmSize:\t 1048576 kB\n",
		}, "3.0 GiB"},
	} {
		root := fstest.MapFS{"proc/meminfo": {Data: []byte(meminfo)}}
		for file, text := range test.files {
			root[file] = &fstest.MapFile{Data: []byte(text)}
		}
		want := "the run needs 2.0 TiB of memory, but only " + test.want + " is available"
		if err := require(root, 2<<40, "the run"); err == nil || err.Error() != want {
			t.Errorf("%s: got %v, want %s", name, err, want)
		}
		if err := require(root, 100<<20, "the run"); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestRequireWithoutKnownLimits(t *testing.T) {
	if err := require(fstest.MapFS{}, 1<<50, "the run"); err != nil {
		t.Error(err)
	}
	if err := Require(-1, "the run"); err == nil || !strings.Contains(err.Error(), "addressed") {
		t.Errorf("an overflowed size gave %v", err)
	}
}
