// Package stream turns a file into chunks of text for several threads to parse, and gathers what they produce.
package stream

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/bzip2"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// An archive may expand to freeExpansion bytes, or to MaxRatio times its size if that is more.
// Tables of mostly zeros reach about a third of that ratio.
const (
	freeExpansion = 8 << 20
	MaxRatio      = 400
	maxLayers     = 2 // a download that was gzipped twice
	maxZstdWindow = 128 << 20
	bufferSize    = 64 << 10
)

// Source is a file's content, decompressed.
type Source struct {
	*bufio.Reader
	File *os.File // set if the content is a regular file's own bytes, which may then be read in any order
	Size int64    // of File

	ctx     context.Context
	stop    context.CancelFunc
	stored  *meter
	closers []func()
}

// Open opens a file, or standard input if path is "-". Reads fail once ctx is done.
func Open(ctx context.Context, path string) (*Source, error) {
	file := os.Stdin
	if path != "-" {
		var err error
		if file, err = os.Open(path); err != nil {
			return nil, withoutPath(err)
		}
	}
	s := &Source{}
	if path != "-" {
		s.closers = append(s.closers, func() { _ = file.Close() })
	}
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() && path != "-" {
		s.File, s.Size = file, info.Size()
	}
	return s.start(ctx, file)
}

// From returns the source that r holds.
func From(ctx context.Context, r io.Reader) (*Source, error) { return new(Source).start(ctx, r) }

func (s *Source) start(ctx context.Context, r io.Reader) (*Source, error) {
	s.ctx, s.stop = context.WithCancel(ctx)
	if s.File == nil {
		r = interruptible(s.ctx, r)
	}
	s.stored = &meter{ctx: s.ctx, r: r}
	s.Reader = bufio.NewReaderSize(s.stored, bufferSize)
	s.stored.buffer = s.Reader
	if err := s.decompress(); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// Close releases the file. Whoever mapped it keeps the mapping.
func (s *Source) Close() {
	s.stop()
	for _, release := range s.closers {
		release()
	}
}

// Whole returns the content for reading in any order. Unless it is a plain file, it is held in memory.
func (s *Source) Whole() (*io.SectionReader, error) {
	if s.File != nil {
		return io.NewSectionReader(s.File, 0, s.Size), nil
	}
	var content Spool[byte]
	defer content.Discard()
	var watch MemoryWatch
	for buffer := make([]byte, bufferSize); ; {
		n, err := s.Read(buffer)
		switch err = cmp.Or(content.Append(buffer[:n]), watch.Add(n), err); {
		case err == nil:
		case errors.Is(err, io.EOF):
			all := content.Collect(1)
			return io.NewSectionReader(bytes.NewReader(all), 0, int64(len(all))), nil
		default:
			return nil, err
		}
	}
}

func (s *Source) decompress() error {
	for layer := 0; ; layer++ {
		magic, err := s.Peek(10)
		if err != nil && !errors.Is(err, io.EOF) {
			return withoutPath(err)
		}
		var format string
		var content io.Reader
		switch {
		case bytes.HasPrefix(magic, []byte("\x1f\x8b")):
			format = "gzip"
			content, err = gzip.NewReader(s.Reader)
		case bytes.HasPrefix(magic, []byte("\x28\xb5\x2f\xfd")) || bytes.HasPrefix(magic, []byte("\x50\x2a\x4d\x18")):
			format = "zstd"
			content, err = zstd.NewReader(s.Reader, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
		case bytes.HasPrefix(magic, []byte("BZh")) && bytes.HasSuffix(magic, []byte("1AY&SY")):
			format, content, err = "bzip2", bzip2.NewReader(s.Reader), nil
		default:
			return nil
		}
		if err != nil {
			return damaged(format, err)
		}
		if layer == maxLayers {
			return errors.New("the file is compressed more than twice over: decompress it first")
		}
		s.File = nil
		s.Reader = bufio.NewReaderSize(&meter{ctx: s.ctx, r: content, format: format, stored: s.stored}, bufferSize)
	}
}

// meter counts the bytes read, heeds cancellation, and stops an archive that expands without end.
type meter struct {
	ctx    context.Context
	r      io.Reader
	count  int64
	format string // of the archive that r expands, if it does
	stored *meter
	buffer *bufio.Reader // of the stored bytes: those in it are counted, but have not been expanded
	err    error         // sticky, since a buffered reader reports an error only once
}

func (m *meter) Read(p []byte) (n int, err error) {
	if m.err != nil {
		return 0, m.err
	}
	n, err = m.r.Read(p)
	m.count += int64(n)
	switch {
	case m.ctx.Err() != nil:
		err = m.ctx.Err()
	case m.stored == nil:
	case err != nil && !errors.Is(err, io.EOF):
		if !errors.Is(err, errExpands) {
			err = damaged(m.format, err)
		}
	default:
		if tooMuch := CheckExpansion(m.stored.count-int64(m.stored.buffer.Buffered()), m.count); tooMuch != nil {
			err = tooMuch
		}
	}
	m.err = err
	return n, err
}

var errExpands = fmt.Errorf("the archive expands to more than %d times its size: if it is real data, decompress it first", MaxRatio)

// CheckExpansion refuses an archive that expands far more than real data does.
func CheckExpansion(stored, expanded int64) error {
	if expanded > freeExpansion && expanded/MaxRatio > stored {
		return errExpands
	}
	return nil
}

func damaged(format string, err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
		return fmt.Errorf("the %s file is truncated: copy or download it again", format)
	}
	return fmt.Errorf("the %s file is damaged (%w): copy or download it again", format, err)
}

// interruptible lets a read from a pipe or a terminal be given up.
func interruptible(ctx context.Context, r io.Reader) io.Reader {
	out, in := io.Pipe()
	go func() {
		_, err := io.CopyBuffer(in, struct{ io.Reader }{r}, make([]byte, chunkSize))
		in.CloseWithError(err)
	}()
	context.AfterFunc(ctx, func() { out.CloseWithError(ctx.Err()) })
	return out
}

// withoutPath drops the operation and path from an error, since the caller names the file.
func withoutPath(err error) error {
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return failure.Err
	}
	return err
}
