package remote

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"hash/crc32"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonata-go/sonata/internal/relay"
	"github.com/sonata-go/sonata/internal/seam"
)

// The kinds of rounds.
const (
	mixRound byte = iota
	sumRound
	maxRound
	spreadRound
	shareRound
)

// floodBytes is the most that an agent takes in to reach consensus in one round. A tree needs two, and carries less.
const floodBytes = 1 << 20

// member lets a link embed an Agent and still have a method of that name.
type member = Agent

// link is an agent's seam.Link for one solve.
type link struct {
	*member
	ctx context.Context
	routes
	inbox [][]float64
}

func (l *link) Agent() int { return l.self }

// round sends a payload and then receives the others', in pieces. Each message's tag is a hash of
// the kind and size of every round so far, so agents that have once parted cannot hear each other again.
func (l *link) round(kind byte, size int, payload []byte, to, from []int, use func(i int, pieces [][]byte) error) error {
	if l.broken != nil {
		return l.broken
	}
	l.at.Step++
	l.at.Trail = crc32.Update(l.at.Trail, crc32.IEEETable, binary.AppendUvarint([]byte{kind}, uint64(size)))
	if len(to) > 0 {
		l.at.Sent += int64(len(payload))
		l.broken = l.post.Send(l.ctx, l.at.Step, l.at.Trail, to, payload)
	}
	for i := 0; i < len(from) && l.broken == nil; i++ {
		var pieces [][]byte
		if pieces, l.broken = l.post.Receive(l.ctx, l.at.Step, l.at.Trail, from[i]); l.broken == nil {
			l.at.Received += int64(length(pieces))
			l.broken = use(i, pieces)
		}
	}
	return l.broken
}

func length(pieces [][]byte) (n int) {
	for _, piece := range pieces {
		n += len(piece)
	}
	return n
}

// trade is a round of vectors as long as v. What it returns is valid until the next.
func (l *link) trade(kind byte, v []float64, to, from []int) ([][]float64, error) {
	for len(l.inbox) < len(from) {
		l.inbox = append(l.inbox, nil)
	}
	return l.inbox[:len(from)], l.round(kind, len(v), seam.Bytes(v), to, from, func(i int, pieces [][]byte) error {
		if size := length(pieces); size != 8*len(v) {
			return relay.Fatalf("a malformed message arrived: agent %d sent %d bytes for %d numbers", from[i], size, len(v))
		}
		l.inbox[i] = slices.Grow(l.inbox[i][:0], len(v))[:len(v)]
		room := seam.Bytes(l.inbox[i])
		for _, piece := range pieces {
			room = room[copy(room, piece):]
		}
		return nil
	})
}

func (l *link) Exchange(v []float64, to, from []int) ([][]float64, error) {
	if l.depth == 0 {
		return nil, errors.New("an exchange outside Once cannot be replayed")
	}
	return l.trade(mixRound, v, to, from)
}

func (l *link) Sum(v []float64) error { return l.reduce(sumRound, v, floats.Add) }

func (l *link) Max(v []float64) error {
	return l.reduce(maxRound, v, func(dst, other []float64) {
		for j, x := range other {
			dst[j] = max(dst[j], x)
		}
	})
}

// reduce gives all agents the same bits: either each combines all the vectors in one order, or agent 0 alone gets the total and spreads it.
func (l *link) reduce(kind byte, v []float64, combine func(dst, other []float64)) error {
	return l.Once(func() error {
		if l.complete && 8*len(v)*(l.agents-1) <= floodBytes {
			others, err := l.trade(kind, v, l.others(), l.others())
			if err != nil {
				return err
			}
			all := slices.Insert(slices.Clone(others), l.self, v)
			for _, next := range all[1:] {
				combine(all[0], next)
			}
			copy(v, all[0])
			return nil
		}
		for depth := l.up.height; depth > 0; depth-- {
			parent, children := l.up.at(depth)
			parts, err := l.trade(kind, v, parent, children)
			if err != nil {
				return err
			}
			for _, part := range parts {
				combine(v, part)
			}
		}
		return l.spreadDown(v)
	}, v)
}

func (l *link) spreadDown(v []float64) error {
	for depth := 1; depth <= l.down.height; depth++ {
		parent, children := l.down.at(depth)
		heard, err := l.trade(spreadRound, v, children, parent)
		if err != nil {
			return err
		}
		if len(heard) > 0 {
			copy(v, heard[0])
		}
	}
	return nil
}

func (l *link) Agree(values ...[]float64) error {
	return l.Once(func() error {
		if len(values) == 1 {
			return l.spreadDown(values[0])
		}
		joined := slices.Concat(values...)
		err := l.spreadDown(joined)
		spread(bytesOf(values), seam.Bytes(joined))
		return err
	}, values...)
}

func (l *link) Share(note []byte) (notes [][]byte, err error) {
	err = l.journal(notesRecord, func() ([][]byte, error) {
		err := l.round(shareRound, 0, note, l.others(), l.others(), func(_ int, pieces [][]byte) error {
			notes = append(notes, bytes.Join(pieces, nil))
			return nil
		})
		if err != nil {
			return nil, err
		}
		notes = slices.Insert(notes, l.self, note)
		return asJSON(notes)
	}, func(record []byte) error {
		return l.fits(json.Unmarshal(record, &notes) == nil && len(notes) == l.agents && bytes.Equal(notes[l.self], note))
	})
	return notes, err
}

func (a *Agent) others() []int {
	others := make([]int, 0, a.agents)
	for i := range a.agents {
		if i != a.self {
			others = append(others, i)
		}
	}
	return others
}
