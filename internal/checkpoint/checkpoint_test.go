package checkpoint

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sonata-go/sonata/internal/lockdir"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var position = Position{Step: 12, Trail: 34, Mark: 56, Sent: 78, Received: 90}

// stored returns a copy of the checkpoint that format 1 wrote.
func stored(t *testing.T) string {
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS("testdata/format1")))
	return dir
}

func write(t *testing.T, dir string) {
	s, err := Open(dir)
	check(t, err)
	s.Token = "TOKEN"
	check(t, s.Reset("EPOCH"))
	s.Append('a', []byte("one"), []byte("two"))
	s.Append('b')
	s.Append('c', bytes.Repeat([]byte("x"), 200))
	check(t, s.Save(position, [][]byte{[]byte("sta\n"), []byte("te")}))
	check(t, s.Close())
}

// verify checks that dir holds what write saved and then the given records, and leaves it open.
func verify(t *testing.T, dir string, more ...string) *Store {
	t.Helper()
	s, err := Open(dir)
	check(t, err)
	var records []string
	for s.Replaying() {
		kind, record, err := s.Next()
		check(t, err)
		records = append(records, string(kind)+string(record))
	}
	want := append([]string{"aonetwo", "b", "c" + strings.Repeat("x", 200)}, more...)
	if state := string(s.State()); !slices.Equal(records, want) || state != "sta\nte" || s.Position != position || s.Token != "TOKEN" || s.Epoch != "EPOCH" {
		t.Fatalf("read the records %q, the state %q and the head %+v", records, state, s.Head)
	}
	return s
}

func TestFormatOneIsReadAndWritten(t *testing.T) {
	check(t, verify(t, stored(t)).Close())
	dir := t.TempDir()
	write(t, dir)
	for _, name := range []string{headFile, journalFile} {
		got, err := os.ReadFile(filepath.Join(dir, name))
		check(t, err)
		if want, _ := os.ReadFile(filepath.Join("testdata/format1", name)); !bytes.Equal(got, want) {
			t.Errorf("the %s is now %q", name, got)
		}
	}
}

func TestATornWriteLosesNothing(t *testing.T) {
	dir := stored(t)
	s := verify(t, dir)
	s.Append('d', make([]byte, 10_000)) // more than is buffered, so part of it reaches the file
	check(t, s.Close())
	check(t, os.WriteFile(filepath.Join(dir, draftFile), []byte(title+"1\n{\"tok"), 0o600))

	s = verify(t, dir)
	s.Append('e', []byte("later"))
	check(t, s.Save(position, [][]byte{[]byte("sta\nte")}))
	check(t, s.Close())
	check(t, verify(t, dir, "elater").Remove())
	if _, err := os.Stat(dir); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the folder is still there: %v", err)
	}
}

func TestAnyDamageIsRefused(t *testing.T) {
	dir := stored(t)
	for _, name := range []string{headFile, journalFile} {
		path := filepath.Join(dir, name)
		whole, err := os.ReadFile(path)
		check(t, err)
		for at := range whole {
			flipped := slices.Clone(whole)
			flipped[at] ^= 0x10
			for _, damaged := range [][]byte{whole[:at], flipped} {
				check(t, os.WriteFile(path, damaged, 0o600))
				if _, err := Open(dir); err == nil || !strings.Contains(err.Error(), dir+" is damaged") {
					t.Fatalf("damage at byte %d of the %s gave the error %v", at, name, err)
				}
			}
		}
		check(t, os.WriteFile(path, whole, 0o600))
	}
	check(t, verify(t, dir).Close())
}

func TestALaterFormatIsNamed(t *testing.T) {
	dir := stored(t)
	check(t, os.WriteFile(filepath.Join(dir, headFile), []byte(title+"2\n"), 0o600))
	if _, err := Open(dir); err == nil || !strings.Contains(err.Error(), "has format 2, and this version reads format 1") {
		t.Errorf("got the error %v", err)
	}
}

func TestOneProcessAtATime(t *testing.T) {
	t.Parallel()
	dir := stored(t)
	s := verify(t, dir)
	if _, err := Open(dir); !errors.Is(err, lockdir.ErrBusy) {
		t.Errorf("a second Open gave the error %v", err)
	}
	check(t, s.Close())
}
