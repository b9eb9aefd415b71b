// Package checkpoint stores what an agent needs to take up a run again. Its folder has two files.
//
// The journal is a sequence of records, each a byte for its kind, a uvarint length and that many bytes.
// The head, which is replaced whole, says how much of the journal counts, so a torn write loses nothing:
//
//	sonata checkpoint 1\n
//	Head as JSON\n
//	the state
//	the CRC-32C of all the above, little-endian
package checkpoint

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/sonata-go/sonata/internal/lockdir"
)

const (
	format = 1
	title  = "sonata checkpoint "

	headFile, draftFile, journalFile = "head", "head.new", "journal"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Position is how far an agent's messages had come.
type Position struct {
	// Step counts the rounds of messages, and Trail is a hash of their kinds and sizes.
	Step  uint64 `json:"step"`
	Trail uint32 `json:"trail"`
	// Mark is the hub's number for the first message that is still needed.
	Mark uint64 `json:"mark"`
	// Sent and Received are in bytes.
	Sent     int64 `json:"sent"`
	Received int64 `json:"received"`
}

// Head describes a checkpoint.
type Head struct {
	// Token is how the hub knows the agent again, and Epoch tells runs of one name apart.
	Token string `json:"token"`
	Epoch string `json:"epoch"`
	Position
	JournalBytes int64  `json:"journal_bytes"`
	JournalCRC   uint32 `json:"journal_crc"`
}

// Store is an open checkpoint. Its journal is replayed to the end before more is appended.
type Store struct {
	Head
	dir     string
	folder  *os.File
	journal *os.File
	reader  *bufio.Reader
	unread  int64
	writer  *bufio.Writer
	state   []byte
}

// Open locks the checkpoint in dir and checks it, or makes an empty one.
func Open(dir string) (*Store, error) {
	folder, err := lockdir.Lock(dir)
	if err != nil {
		return nil, fmt.Errorf("cannot keep a checkpoint in %s: %w", dir, err)
	}
	s := &Store{dir: dir, folder: folder}
	if err := s.load(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// Dir returns the checkpoint's folder.
func (s *Store) Dir() string { return s.dir }

func (s *Store) path(name string) string { return filepath.Join(s.dir, name) }

func (s *Store) load() (err error) {
	if s.journal, err = os.OpenFile(s.path(journalFile), os.O_RDWR|os.O_CREATE, 0o600); err != nil {
		return s.cannot("open", err)
	}
	head, err := os.ReadFile(s.path(headFile))
	if errors.Is(err, fs.ErrNotExist) {
		s.Token = rand.Text()
		return s.Reset("")
	}
	if err != nil {
		return s.cannot("read", err)
	}
	if err := s.parse(head); err != nil {
		return err
	}
	sum := crc32.New(castagnoli)
	n, err := io.Copy(sum, io.NewSectionReader(s.journal, 0, s.JournalBytes))
	if err != nil {
		return s.cannot("read", err)
	}
	if n != s.JournalBytes || sum.Sum32() != s.JournalCRC {
		return s.damaged("its journal is cut short or changed")
	}
	s.rewind()
	return nil
}

func (s *Store) parse(head []byte) error {
	line, _, _ := bytes.Cut(head, []byte("\n"))
	number, titled := bytes.CutPrefix(line, []byte(title))
	version, err := strconv.Atoi(string(number))
	if err != nil || !titled {
		return s.damaged("its head does not start as one should")
	}
	if version != format {
		return fmt.Errorf("the checkpoint in %s has format %d, and this version reads format %d: resume with the version that wrote it", s.dir, version, format)
	}
	end := len(head) - crc32.Size
	if end <= len(line) || crc32.Checksum(head[:end], castagnoli) != binary.LittleEndian.Uint32(head[end:]) {
		return s.damaged("its head is cut short or changed")
	}
	line, s.state, _ = bytes.Cut(head[len(line)+1:end], []byte("\n"))
	if json.Unmarshal(line, &s.Head) != nil || s.Token == "" {
		return s.damaged("its head cannot be understood")
	}
	return nil
}

func (s *Store) rewind() {
	s.reader, s.unread = bufio.NewReader(io.NewSectionReader(s.journal, 0, s.JournalBytes)), s.JournalBytes
	s.writer = bufio.NewWriter(io.NewOffsetWriter(s.journal, s.JournalBytes))
}

// Reset empties the checkpoint for a new run. The token stays.
func (s *Store) Reset(epoch string) error {
	s.Head = Head{Token: s.Token, Epoch: epoch}
	s.rewind()
	if err := s.Save(Position{}, nil); err != nil {
		return err
	}
	return s.cannot("write", s.journal.Truncate(0))
}

// Replaying reports whether there are records yet to be read.
func (s *Store) Replaying() bool { return s.unread > 0 }

// Next reads a record.
func (s *Store) Next() (kind byte, record []byte, err error) {
	start, _ := s.reader.Peek(1 + binary.MaxVarintLen64) // the last record may be shorter
	size, width := binary.Uvarint(start[min(1, len(start)):])
	if s.unread -= int64(1 + width); width <= 0 || size > uint64(s.unread) {
		return 0, nil, s.damaged("its journal cannot be understood")
	}
	kind, record = start[0], make([]byte, 1+width+int(size))
	s.unread -= int64(size)
	_, err = io.ReadFull(s.reader, record)
	return kind, record[1+width:], s.cannot("read", err)
}

// State hands over, once, the state that was saved with the journal's last record.
func (s *Store) State() (state []byte) {
	state, s.state = s.state, nil
	return state
}

// Append adds a record made of the parts. It counts, and a failure shows, from the next Save.
func (s *Store) Append(kind byte, parts ...[]byte) {
	var size uint64
	for _, part := range parts {
		size += uint64(len(part))
	}
	for _, part := range slices.Concat([][]byte{binary.AppendUvarint([]byte{kind}, size)}, parts) {
		_, _ = s.writer.Write(part) // the writer keeps its error for Flush
		s.JournalBytes += int64(len(part))
		s.JournalCRC = crc32.Update(s.JournalCRC, castagnoli, part)
	}
}

// Save makes the journal so far, the position and the state durable, all or none.
func (s *Store) Save(at Position, state [][]byte) error {
	s.Position = at
	err := cmp.Or(s.writer.Flush(), s.journal.Sync())
	if err == nil {
		err = s.draft(state)
	}
	if err == nil {
		err = os.Rename(s.path(draftFile), s.path(headFile))
	}
	_ = s.folder.Sync() // not every system can sync a folder
	return s.cannot("write", err)
}

func (s *Store) draft(state [][]byte) error {
	described, err := json.Marshal(s.Head)
	if err != nil {
		return err
	}
	file, err := os.OpenFile(s.path(draftFile), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	out, sum := bufio.NewWriter(file), uint32(0)
	for _, part := range slices.Concat([][]byte{fmt.Appendf(nil, "%s%d\n%s\n", title, format, described)}, state) {
		_, _ = out.Write(part)
		sum = crc32.Update(sum, castagnoli, part)
	}
	_, _ = out.Write(binary.LittleEndian.AppendUint32(nil, sum))
	return cmp.Or(out.Flush(), file.Sync(), file.Close())
}

// Close keeps the checkpoint as it was last saved.
func (s *Store) Close() error {
	if s.journal == nil {
		return s.folder.Close()
	}
	return errors.Join(s.journal.Close(), s.folder.Close())
}

// Remove closes the checkpoint and deletes it.
func (s *Store) Remove() error {
	err := s.journal.Close()
	for _, name := range []string{headFile, draftFile, journalFile} {
		if failure := os.Remove(s.path(name)); !errors.Is(failure, fs.ErrNotExist) {
			err = cmp.Or(err, failure)
		}
	}
	err = cmp.Or(err, s.folder.Close())
	_ = os.Remove(s.dir) // fails, rightly, if it holds anything else
	return s.cannot("remove", err)
}

func (s *Store) cannot(verb string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot %s the checkpoint in %s: %w", verb, s.dir, err)
}

func (s *Store) damaged(how string) error {
	return fmt.Errorf("the checkpoint in %s is damaged: %s; delete that folder, and start the run again at every site", s.dir, how)
}
