package results

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/sonata-go/sonata/internal/team"
)

const stagePattern = ".sonata-*"

var errStranded = errors.New("files could not be moved, nor all of the earlier results put back")

// File is one file of a result folder, yet to be written.
type File struct {
	Name string
	long bool // worth several threads
	fill func(context.Context, *team.Team, io.Writer) error
}

// Stream returns a file with whatever fill writes. Files are filled side by side.
func Stream(name string, fill func(io.Writer) error) File {
	return File{name, false, func(_ context.Context, _ *team.Team, w io.Writer) error { return fill(w) }}
}

// Check finds out, before the work is done and leaving no trace, whether results
// can be written to dir without replacing any of the inputs.
func Check(dir string, inputs ...string) error {
	home := dir
	if absent := absentFolders(dir); len(absent) > 0 {
		home = filepath.Dir(absent[len(absent)-1])
	}
	if info, err := os.Stat(home); err == nil && !info.IsDir() {
		return fmt.Errorf("cannot write results to %s: %s is a file, not a folder; choose another -o", dir, home)
	}
	probe, err := os.MkdirTemp(home, stagePattern)
	if err == nil {
		err = os.Remove(probe)
	}
	if err != nil {
		return fmt.Errorf("%w; choose another -o", cannotWrite(dir, err))
	}
	for _, name := range slices.Concat(reserved, earlierFiles(dir)) {
		old, err := os.Lstat(filepath.Join(dir, name))
		if err != nil {
			continue
		}
		for _, input := range inputs {
			if info, err := os.Stat(input); err == nil && os.SameFile(info, old) {
				return fmt.Errorf("results in %s could replace the input %s; choose another -o", dir, input)
			}
		}
	}
	return nil
}

// Write puts the files and run.json in dir, in place of any earlier run's. It leaves other files
// alone, and if it fails or is cancelled it leaves everything as it was.
func Write(ctx context.Context, t *team.Team, dir string, run *Run, files ...File) error {
	created := absentFolders(dir)
	err := stageAndSwap(ctx, t, dir, run, files)
	if err == nil {
		return nil
	}
	for _, folder := range created {
		_ = os.Remove(folder) // fails, rightly, if someone else has put a file there
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return cannotWrite(dir, err)
}

func stageAndSwap(ctx context.Context, t *team.Team, dir string, run *Run, files []File) (err error) {
	start := time.Now()
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	stage, err := os.MkdirTemp(dir, stagePattern)
	if err != nil {
		return err
	}
	defer func() {
		if !errors.Is(err, errStranded) {
			_ = os.RemoveAll(stage) // the results do not depend on it
		}
	}()

	run.Format, run.Files = Format, nil
	for _, file := range files {
		run.Files = append(run.Files, file.Name)
	}
	if err := createAll(ctx, t, stage, files); err != nil {
		return err
	}
	run.Seconds.Write = time.Since(start).Seconds()
	if err := Stream(RunFile, run.encode).create(ctx, t, stage); err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	return swap(dir, stage, run.Files)
}

// createAll gives each file a thread, and then each long table the whole team.
func createAll(ctx context.Context, t *team.Team, dir string, files []File) error {
	errs := make([]error, len(files))
	t.For(len(files), func(_, i int) {
		if !files[i].long {
			errs[i] = files[i].create(ctx, t.Solo(), dir)
		}
	})
	for i, file := range files {
		if file.long && cmp.Or(errs...) == nil {
			errs[i] = file.create(ctx, t, dir)
		}
	}
	return cmp.Or(errs...)
}

func (f File) create(ctx context.Context, t *team.Team, dir string) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	out, err := os.Create(filepath.Join(dir, f.Name))
	if err != nil {
		return err
	}
	return errors.Join(f.fill(ctx, t, out), out.Close())
}

// swap moves the earlier run's files into the stage and the new ones out of it, and undoes that on
// a failure. run.json leaves first and arrives last, so a folder that has one is never a mixture.
func swap(dir, stage string, names []string) (err error) {
	var moved [][2]string
	move := func(from, to string) error {
		err := os.Rename(from, to)
		if err == nil {
			moved = append(moved, [2]string{from, to})
		}
		return err
	}
	defer func() {
		if err != nil {
			for _, m := range slices.Backward(moved) {
				if os.Rename(m[1], m[0]) != nil {
					err = fmt.Errorf("%w; they are in %s", errStranded, stage)
					return
				}
			}
		}
	}()

	for _, name := range slices.Concat([]string{RunFile}, names, earlierFiles(dir)) {
		old := filepath.Join(dir, name)
		if info, err := os.Lstat(old); err != nil || info.IsDir() {
			continue
		}
		if err := move(old, filepath.Join(stage, "earlier-"+name)); err != nil {
			return err
		}
	}
	for _, name := range slices.Concat(names, []string{RunFile}) {
		if err := move(filepath.Join(stage, name), filepath.Join(dir, name)); err != nil {
			return fmt.Errorf("cannot replace %s: %w", name, cause(err))
		}
	}
	return nil
}

// earlierFiles lists what the run that last wrote to dir says it wrote.
func earlierFiles(dir string) []string {
	var earlier struct {
		Format int
		Files  []string
	}
	if readJSON(filepath.Join(dir, RunFile), &earlier) != nil || earlier.Format < 1 {
		return nil
	}
	return slices.DeleteFunc(earlier.Files, func(name string) bool {
		return !filepath.IsLocal(name) || name != filepath.Base(name)
	})
}

// absentFolders lists dir and those of its parents that do not exist, innermost first.
func absentFolders(dir string) (absent []string) {
	for dir = filepath.Clean(dir); dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Lstat(dir); err == nil {
			break
		}
		absent = append(absent, dir)
	}
	return absent
}

func cannotWrite(dir string, err error) error {
	return fmt.Errorf("cannot write results to %s: %w", dir, cause(err))
}

// cause strips the system call and the temporary path, which mean nothing to a user.
func cause(err error) error {
	if path, ok := errors.AsType[*fs.PathError](err); ok {
		return path.Err
	}
	if link, ok := errors.AsType[*os.LinkError](err); ok {
		return link.Err
	}
	return err
}
