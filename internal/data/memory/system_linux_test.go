package memory

import (
	"testing"
	"testing/fstest"
)

func TestTightestLimitCounts(t *testing.T) {
	for want, files := range map[float64]map[string]string{
		8000 * 1024: {"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "max\n", "sys/fs/cgroup/memory.current": "5\n"},
		430: {
			"proc/self/cgroup": "0::/pods/one\n", "sys/fs/cgroup/pods/memory.max": "1000\n", "sys/fs/cgroup/pods/memory.current": "600\n",
			"sys/fs/cgroup/pods/memory.stat": "anon 570\ninactive_file 10\nactive_file 20\n",
		},
		300: {
			"proc/self/cgroup":                           "3:cpu:/x\n2:memory:/docker/abc\n",
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "500\n", "sys/fs/cgroup/memory/memory.usage_in_bytes": "200\n",
		},
		976: {"proc/self/limits": "Max address space   2000   2000   bytes\n", "proc/self/status": "VmSize:\t 1 kB\n"},
	} {
		root := fstest.MapFS{"proc/meminfo": {Data: []byte("MemTotal: 9000 kB\nMemAvailable:    8000 kB\n")}}
		for name, content := range files {
			root[name] = &fstest.MapFile{Data: []byte(content)}
		}
		if got := availableIn(root); got != want {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}
