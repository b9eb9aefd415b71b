package main

import (
	"debug/buildinfo"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"
)

// companion is this program built with the cuda tag. It needs the NVIDIA driver even to start, so it is a file of its own.
const companion = "sonata-cuda"

// handOver replaces this process by the companion beside it, with the same arguments, or else returns why it cannot.
func handOver() error {
	self, err := os.Executable()
	if err != nil {
		return fmt.Errorf("%s cannot be found: %w", companion, err)
	}
	path := filepath.Join(filepath.Dir(self), companion)
	if err := checkCompanion(path); err != nil {
		return err
	}
	return fmt.Errorf("%s does not start: %w", path, syscall.Exec(path, append([]string{path}, os.Args[1:]...), os.Environ()))
}

// checkCompanion makes sure that the file is of this version, has CUDA, and gets past the loader.
func checkCompanion(path string) error {
	theirs, err := buildinfo.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("there is no %s beside this program; `make cuda` builds it", companion)
	}
	ours, known := debug.ReadBuildInfo()
	if err != nil || !known || theirs.Main.Version != ours.Main.Version || !slices.ContainsFunc(theirs.Settings, hasCUDATag) {
		return fmt.Errorf("%s is not the CUDA build of this version; `make cuda` builds both", path)
	}
	output, err := exec.Command(path, "--version").CombinedOutput()
	switch said := strings.TrimSpace(string(output)); {
	case err == nil:
		return nil
	case strings.Contains(said, "libcuda.so.1: cannot open"):
		return errors.New("there is no NVIDIA driver: libcuda.so.1 was not found")
	case strings.Contains(said, "undefined symbol: cu"):
		return fmt.Errorf("the NVIDIA driver is too old for the cuda.h that %s was built with: %s", companion, said[strings.Index(said, "undefined"):])
	default:
		return fmt.Errorf("%s does not start: %w: %s", path, err, said)
	}
}

func hasCUDATag(s debug.BuildSetting) bool {
	return s.Key == "-tags" && slices.Contains(strings.Split(s.Value, ","), "cuda")
}

// leastLargeInput is a size below which even compressed files hardly hold enough for cuda.Worthwhile.
const leastLargeInput = 16 << 20

// mayBeLarge judges files and folders without reading them. A pipe may hold anything.
func mayBeLarge(paths []string) bool {
	var size int64
	for _, path := range paths {
		files := []string{path}
		if info, err := os.Stat(path); path == "-" || err == nil && !info.IsDir() && !info.Mode().IsRegular() {
			return true
		} else if err == nil && info.IsDir() {
			entries, _ := os.ReadDir(path) // reading the input reports any error
			for _, entry := range entries {
				files = append(files, filepath.Join(path, entry.Name()))
			}
		}
		for _, file := range files {
			if info, err := os.Stat(file); err == nil {
				size += info.Size()
			}
		}
	}
	return size >= leastLargeInput
}
