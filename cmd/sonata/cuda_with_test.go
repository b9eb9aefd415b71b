//go:build cuda

package main

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/cuda"
)

func needEmulator(t *testing.T) {
	if os.Getenv("SONATA_EMULATOR") == "" {
		t.Skip("a real driver cannot play another machine: run make test-cuda")
	}
}

func wantBackend(t *testing.T, dir string, gpu bool) {
	t.Helper()
	if run := readRun(t, dir); (run.Backend == "cuda") != gpu || !run.Converged {
		t.Errorf("ran on %s and stopped by %q", run.Backend, run.Stop)
	}
}

func TestCUDAGivesTheCPUsResults(t *testing.T) {
	file := study(30, 12).file(t)
	for _, c := range []struct{ table, line string }{
		{"loadings.tsv", "pca -k 2"},
		{"loadings.tsv", "pca -k 2 --agents 3"},
		{"coefficients.tsv", "regress --response g2 --lambda 0.5"},
		{"coefficients.tsv", "regress --response g2 --lambda 0.5 --agents 3"},
	} {
		args := append(strings.Fields(c.line), file, "--tol", "1e-10")
		cpu, _ := succeed(t, args...)
		gpu, _ := succeed(t, append(args, "--backend", "cuda")...)
		wantBackend(t, cpu, false)
		wantBackend(t, gpu, true)
		sameSheet(t, readSheet(t, gpu, c.table), readSheet(t, cpu, c.table), 1e-7)
	}
}

func TestCUDAIsTakenByAutoOnlyWhereItCanRun(t *testing.T) {
	worthwhile = func(mat.Matrix) bool { return true }
	defer func() { worthwhile = cuda.Worthwhile }()
	args := []string{"pca", study(20, 7000).file(t), "-k", "1"}
	dir, _ := succeed(t, args...)
	wantBackend(t, dir, true)
	dir, _ = succeed(t, append(args, "--backend", "go")...)
	wantBackend(t, dir, false)

	needEmulator(t)
	for machine, why := range map[string]string{"": "finds no device", "old-driver": "driver is too old", "small": "too little memory"} {
		t.Setenv("SONATA_EMULATOR", machine)
		dir, got := succeed(t, args...)
		got.says(t, "note: running on the CPU, as ", why)
		wantBackend(t, dir, false)
		refused(t, exitFailure, append(args, "--backend", "cuda"), why)
	}
}

// install puts files that `make cuda` built in a new folder, and returns a function that runs sonata from there.
func install(t *testing.T, sources map[string]string) func(status int, env []string, args ...string) outcome {
	dir := t.TempDir()
	for name, source := range sources {
		program, err := os.ReadFile(filepath.Join("../../bin", source))
		must(t, err)
		must(t, os.WriteFile(filepath.Join(dir, name), program, 0o700))
	}
	return func(status int, env []string, args ...string) outcome {
		t.Helper()
		process := exec.CommandContext(t.Context(), filepath.Join(dir, "sonata"), args...)
		process.Env = append(os.Environ(), env...)
		output, err := process.CombinedOutput()
		if process.ProcessState.ExitCode() != status {
			t.Fatalf("sonata %v: %v, want exit status %d\n%s", args, err, status, output)
		}
		return outcome{stdout: string(output)}
	}
}

func TestCUDAHandOver(t *testing.T) {
	run := install(t, map[string]string{"sonata": "sonata", companion: companion})
	run(exitDone, nil, "info").says(t, "usable, and taken for large data: ", "compute capability")
	run(exitDone, nil, "info", "--backend", "cuda").says(t, "usable, selected: ")
	file, dir := study(30, 12).file(t), filepath.Join(t.TempDir(), "out")
	run(exitDone, nil, "pca", file, "--backend", "cuda", "-o", dir)
	wantBackend(t, dir, true)
	run(exitNotConverged, nil, "pca", file, "--backend", "cuda", "--agents", "2", "--tol", "0", "--max-iter", "1", "-o", dir)

	impostor := install(t, map[string]string{"sonata": "sonata", companion: "sonata"})
	impostor(exitFailure, nil, "pca", file, "--backend", "cuda", "-o", dir).says(t, "is not the CUDA build of this version")

	needEmulator(t)
	for machine, why := range map[string]string{"": "finds no device", "old-driver": "driver is too old", "old-gpu": "GPU is too old"} {
		run(exitDone, []string{"SONATA_EMULATOR=" + machine}, "info").says(t, "not usable: ", why)
	}
	stub, err := filepath.Abs("../../build/cuda/stub/libcuda.so")
	must(t, err)
	stubs := t.TempDir()
	must(t, os.Symlink(stub, filepath.Join(stubs, "libcuda.so.1")))
	run(exitFailure, []string{"LD_LIBRARY_PATH=" + stubs}, "info", "--backend", "cuda").says(t, "only a stub")

	if _, err := os.Stat("/proc/driver/nvidia"); err != nil {
		run(exitFailure, []string{"LD_LIBRARY_PATH="}, "info", "--backend", "cuda").says(t, "there is no NVIDIA driver")
	}
}

// With no search path of its own, a user's binary finds the system's driver and never the emulator or the stub.
func TestCUDABinariesRecordNoSearchPath(t *testing.T) {
	for name, needsDriver := range map[string]bool{"sonata": false, companion: true} {
		program, err := elf.Open(filepath.Join("../../bin", name))
		must(t, err)
		for _, tag := range []elf.DynTag{elf.DT_RPATH, elf.DT_RUNPATH} {
			if paths, _ := program.DynString(tag); len(paths) > 0 {
				t.Errorf("%s searches %v", name, paths)
			}
		}
		libraries, err := program.ImportedLibraries()
		must(t, err)
		if all := strings.Join(libraries, " "); strings.Contains(all, "/") || needsDriver != strings.Contains(all, "libcuda.so.1") || !needsDriver && all != "" {
			t.Errorf("%s needs %q", name, all)
		}
		must(t, program.Close())
	}
}
