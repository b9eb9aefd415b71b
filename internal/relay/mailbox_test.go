package relay

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got the error %v, want one with %q", err, words)
	}
}

func piece(id messageID, index, count uint32, payload string) []byte {
	f := frame{pieceID: pieceID{id, index}, tag: 7, count: count, payload: []byte(payload)}
	return f.encode(nil)
}

// The log is shuffled and full of repeats, and the reader restarts from its last mark at random.
func TestEachMessageCountsOnce(t *testing.T) {
	const agents, steps = 3, 6
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		var log [][]byte
		for step := range uint64(steps) {
			for from := range uint32(agents) {
				for index := range from + 1 {
					p := piece(messageID{step + 1, from}, index, from+1, fmt.Sprint(step+1, from, index, ";"))
					log = append(log, slices.Repeat([][]byte{p}, 1+random.IntN(3))...)
				}
			}
		}
		random.Shuffle(len(log), func(i, j int) { log[i], log[j] = log[j], log[i] })

		box := newMailbox(agents, 1, 0)
		for step := uint64(1); step <= steps; step++ {
			for from := range uint32(agents) {
				var pieces [][]byte
				for pieces == nil {
					var err error
					if next := box.resumeAt(); next <= uint64(len(log)) {
						check(t, box.put(next, log[next-1]))
					} else if box.messages[messageID{step, from}] == nil {
						t.Fatalf("seed %d: the message of step %d from %d is lost", seed, step, from)
					}
					pieces, err = box.take(messageID{step, from}, 7)
					check(t, err)
				}
				var want string
				for index := range from + 1 {
					want += fmt.Sprint(step, from, index, ";")
				}
				if got := string(bytes.Join(pieces, nil)); got != want {
					t.Fatalf("seed %d: got %q, want %q", seed, got, want)
				}
			}
			mark, err := box.settle(step + 1)
			if check(t, err); random.IntN(2) == 0 {
				box = newMailbox(agents, step+1, mark)
			}
		}
		for next := box.resumeAt(); next <= uint64(len(log)); next++ {
			check(t, box.put(next, log[next-1]))
		}
		if len(box.messages) != 0 {
			t.Fatalf("seed %d: %d repeats were kept", seed, len(box.messages))
		}
	}
}

func TestMalformedFramesAreErrors(t *testing.T) {
	id := messageID{1, 0}
	good := piece(id, 0, 2, "payload")
	bad := [][]byte{piece(messageID{1, 2}, 0, 1, ""), piece(id, 2, 2, ""), piece(id, 0, 0, ""), piece(id, 1, 1<<31, "")}
	for at := range good {
		flipped := slices.Clone(good)
		flipped[at] ^= 1
		bad = append(bad, good[:at], flipped)
	}
	for _, data := range bad {
		box := newMailbox(2, 1, 0)
		check(t, box.put(1, good))
		wantError(t, box.put(2, data), "a malformed message arrived")
	}
}

func TestAChangedRepeatIsAnError(t *testing.T) {
	box, id := newMailbox(2, 1, 0), messageID{1, 1}
	check(t, box.put(1, piece(id, 0, 1, "first")))
	_, err := box.take(id, 7)
	check(t, err)
	_, err = box.settle(5)
	check(t, err)
	wantError(t, box.put(2, piece(id, 0, 1, "other")), "agent 1 sent two different messages for round 1")
}

func TestAnUnexpectedMessageIsAnError(t *testing.T) {
	box, id := newMailbox(2, 1, 0), messageID{1, 1}
	check(t, box.put(1, piece(id, 0, 1, "")))
	_, err := box.take(id, 8)
	wantError(t, err, "agent 1 is out of step")
	_, err = box.settle(2)
	wantError(t, err, "agent 1 is out of step")
}
