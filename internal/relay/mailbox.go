package relay

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"sync"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A frame is one piece of a message. On the wire, little-endian, it is
// checksum (4 bytes, of all that follows), from (4), step (8), tag (4), index (4), count (4) and the payload.
type frame struct {
	pieceID
	checksum, tag, count uint32
	payload              []byte
}

const frameHeader = 28

type messageID struct {
	step uint64
	from uint32
}

type pieceID struct {
	messageID
	index uint32
}

// encode writes the frame over buffer, and sets its checksum.
func (f *frame) encode(buffer []byte) []byte {
	le := binary.LittleEndian
	b := le.AppendUint64(le.AppendUint32(le.AppendUint32(buffer[:0], 0), f.from), f.step)
	b = append(le.AppendUint32(le.AppendUint32(le.AppendUint32(b, f.tag), f.index), f.count), f.payload...)
	f.checksum = crc32.Checksum(b[4:], castagnoli)
	le.PutUint32(b, f.checksum)
	return b
}

func decode(b []byte, agents int) (f frame, err error) {
	if len(b) < frameHeader {
		return f, errors.New("it is too short")
	}
	le := binary.LittleEndian
	f.checksum, f.from, f.step = le.Uint32(b), le.Uint32(b[4:]), le.Uint64(b[8:])
	f.tag, f.index, f.count, f.payload = le.Uint32(b[16:]), le.Uint32(b[20:]), le.Uint32(b[24:]), b[frameHeader:]
	switch {
	case f.checksum != crc32.Checksum(b[4:], castagnoli):
		return f, errors.New("its checksum is wrong")
	case uint64(f.from) >= uint64(agents):
		return f, fmt.Errorf("it is from agent %d, and the run has %d", f.from, agents)
	case f.index >= f.count:
		return f, fmt.Errorf("it is piece %d of %d", uint64(f.index)+1, f.count)
	}
	return f, nil
}

// remembered is how many pieces, at least, are compared with a repeat of them.
const remembered = 1 << 16

// mailbox puts pieces together into messages and hands each out once, however they are repeated or reordered.
type mailbox struct {
	agents  int
	arrived chan struct{}

	mu            sync.Mutex
	step          uint64 // nothing earlier is wanted
	next          uint64 // the hub's number from which to read on
	messages      map[messageID]*message
	recent, older map[pieceID]uint32 // checksums
}

type message struct {
	tag, count uint32
	mark       uint64 // the hub's number for the piece that came first
	pieces     map[uint32][]byte
}

func newMailbox(agents int, step, mark uint64) *mailbox {
	return &mailbox{
		agents: agents, arrived: make(chan struct{}, 1), step: step, next: max(mark, 1),
		messages: map[messageID]*message{}, recent: map[pieceID]uint32{},
	}
}

// put takes in what the hub holds under that number. The numbers ascend.
func (m *mailbox) put(number uint64, data []byte) error {
	f, err := decode(data, m.agents)
	if err != nil {
		return Fatalf("a malformed message arrived: %v", err)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.next = number + 1
	if first, err := m.witness(f); !first || f.step < m.step {
		return err
	}
	whole := m.messages[f.messageID]
	if whole == nil {
		whole = &message{tag: f.tag, count: f.count, mark: number, pieces: map[uint32][]byte{}}
		m.messages[f.messageID] = whole
	}
	if whole.tag != f.tag || whole.count != f.count {
		return Fatalf("a malformed message arrived: the pieces from agent %d do not belong together", f.from)
	}
	whole.pieces[f.index] = f.payload
	select {
	case m.arrived <- struct{}{}:
	default:
	}
	return nil
}

// witness reports whether a piece is new. A restarted agent sends its latest pieces again,
// and unless they are the same, it and its neighbours have gone on from different values.
func (m *mailbox) witness(f frame) (first bool, err error) {
	earlier, seen := m.recent[f.pieceID]
	if !seen {
		earlier, seen = m.older[f.pieceID]
	}
	if seen && earlier != f.checksum {
		return false, Fatalf("agent %d sent two different messages for round %d: after a restart it must compute what it did before", f.from, f.step)
	}
	if len(m.recent) >= remembered {
		m.older, m.recent = m.recent, map[pieceID]uint32{}
	}
	m.recent[f.pieceID] = f.checksum
	return !seen, nil
}

// take returns a message's pieces in order, or nil if some have yet to come. The steps never descend.
func (m *mailbox) take(id messageID, tag uint32) ([][]byte, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.step = id.step
	whole := m.messages[id]
	if whole != nil && whole.tag != tag {
		return nil, outOfStep(id)
	}
	if whole == nil || uint32(len(whole.pieces)) < whole.count {
		return nil, nil
	}
	delete(m.messages, id)
	pieces := make([][]byte, whole.count)
	for index, piece := range whole.pieces {
		pieces[index] = piece
	}
	return pieces, nil
}

// settle closes all steps before the given one, and returns the hub's number for the first piece still needed.
func (m *mailbox) settle(step uint64) (mark uint64, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.step, mark = step, m.next
	for id, whole := range m.messages {
		if id.step < step {
			return 0, outOfStep(id)
		}
		mark = min(mark, whole.mark)
	}
	return mark, nil
}

func (m *mailbox) resumeAt() uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.next
}

func outOfStep(id messageID) error {
	return Fatalf("agent %d is out of step with a neighbour in round %d: all agents must run the same program and make the same calls", id.from, id.step)
}
