package results

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newTeam(t testing.TB, threads int) *team.Team {
	backend, err := kernel.Select("auto")
	must(t, err)
	workers := team.New(backend, threads)
	t.Cleanup(workers.Close)
	return workers
}

func text(name, content string) File {
	return Stream(name, func(w io.Writer) error {
		_, err := io.WriteString(w, content)
		return err
	})
}

// contents maps everything under dir, hidden or not, to its text.
func contents(t *testing.T, dir string) map[string]string {
	found := map[string]string{}
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, _ fs.DirEntry, err error) error {
		if path != "." {
			content, _ := os.ReadFile(filepath.Join(dir, path))
			found[path] = string(content)
		}
		return err
	}))
	return found
}

func TestWriteReplacesAnEarlierRunAndNothingElse(t *testing.T) {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "notes.txt"), []byte("mine"), 0o600))
	must(t, os.WriteFile(filepath.Join(dir, traceFile), []byte("mine too"), 0o600))
	must(t, Write(t.Context(), newTeam(t, 1), dir, &Run{}, text(scoresFile, "old"), text(ReportFile, "old")))
	must(t, Write(t.Context(), newTeam(t, 1), dir, &Run{}, text(coefficientsFile, "new"), text(ReportFile, "new")))

	got := contents(t, dir)
	delete(got, RunFile)
	want := map[string]string{"notes.txt": "mine", traceFile: "mine too", coefficientsFile: "new", ReportFile: "new"}
	if !maps.Equal(got, want) {
		t.Errorf("the folder holds %v, want %v", got, want)
	}
}

func TestAFailedWriteChangesNothing(t *testing.T) {
	for _, failure := range []string{"disk is full", "context canceled", "cannot replace " + loadingsFile} {
		dir := t.TempDir()
		must(t, Write(t.Context(), newTeam(t, 1), dir, &Run{}, text(scoresFile, "old"), text(traceFile, "old")))
		must(t, os.MkdirAll(filepath.Join(dir, loadingsFile, "a folder in the way"), 0o700))
		before := contents(t, dir)

		ctx, cancel := context.WithCancel(t.Context())
		err := Write(ctx, newTeam(t, 1), dir, &Run{}, text(scoresFile, "new"), Stream(loadingsFile, func(io.Writer) error {
			switch failure {
			case "disk is full":
				return errors.New(failure)
			case "context canceled":
				cancel()
			}
			return nil
		}))
		cancel()
		if err == nil || !strings.Contains(err.Error(), failure) {
			t.Errorf("got error %v, want %q", err, failure)
		}
		if after := contents(t, dir); !maps.Equal(before, after) {
			t.Errorf("%s: the folder went from %v to %v", failure, before, after)
		}
	}
}

func TestNoFolderIsLeftByACheckOrAFailure(t *testing.T) {
	home := t.TempDir()
	dir := filepath.Join(home, "new", "deeper")
	must(t, Check(dir))
	if Write(t.Context(), newTeam(t, 1), dir, &Run{}, Stream("x", func(io.Writer) error { return io.ErrShortWrite })) == nil {
		t.Error("the failure was not reported")
	}
	if left := contents(t, home); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestCheckRefuses(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, scoresFile)
	must(t, os.WriteFile(file, nil, 0o600))
	for want, err := range map[string]error{
		"is a file":         Check(file),
		"not a folder":      Check(filepath.Join(file, "below")),
		"replace the input": Check(dir, "elsewhere.csv", file),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got error %v, want %q", err, want)
		}
	}
}

func TestAnEarlierListOfFilesReachesNothingOutsideTheFolder(t *testing.T) {
	home := t.TempDir()
	dir := filepath.Join(home, "out")
	must(t, os.MkdirAll(filepath.Join(dir, "sub"), 0o700))
	for _, name := range []string{"outside", "out/sub/inner"} {
		must(t, os.WriteFile(filepath.Join(home, name), nil, 0o600))
	}
	must(t, os.WriteFile(filepath.Join(dir, RunFile), []byte(`{"format":1,"files":["../outside","sub/inner","sub",".",""]}`), 0o600))
	must(t, Write(t.Context(), newTeam(t, 1), dir, &Run{}))
	want := []string{"out", "out/run.json", "out/sub", "out/sub/inner", "outside"}
	if got := slices.Sorted(maps.Keys(contents(t, home))); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
