package relay

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	largestPiece = 256 << 10
	inFlight     = 16       // pieces that the hub has yet to confirm
	readAhead    = 16 << 20 // bytes
	// A subject has a token for each agent of a group, which says whether the piece is for it.
	// So a piece is uploaded and stored once for all the neighbours in a group.
	groupSize = 16
)

// subjects returns one for each group that has any of the agents, with unmarked in the others' places.
func (r *Relay) subjects(agents []int, unmarked byte) (subjects []string) {
	groups := map[int][]byte{}
	for _, agent := range agents {
		group := agent / groupSize
		if groups[group] == nil {
			groups[group] = bytes.Repeat([]byte{'.', unmarked}, min(groupSize, r.Agents))
		}
		groups[group][2*(agent%groupSize)+1] = '1'
	}
	for group, marks := range groups {
		subjects = append(subjects, fmt.Sprintf("%s.%d%s", r.prefix(r.epoch), group, marks))
	}
	return subjects
}

func (r *Relay) prefix(epoch string) string { return "sonata." + r.Run + "." + epoch }

func (r *Relay) streamName(epoch string) string { return strings.ReplaceAll(r.prefix(epoch), ".", "_") }

// Send hands a copy of the payload to the hub for some agents, without waiting for it to be stored.
// The tag, which the receivers must expect, says what the message is.
func (r *Relay) Send(ctx context.Context, step uint64, tag uint32, to []int, payload []byte) error {
	f := frame{tag: tag, count: uint32(max(1, (len(payload)+r.piece-1)/r.piece))}
	f.step, f.from = step, uint32(r.Agent)
	subjects := r.subjects(to, '0')
	for ; f.index < f.count; f.index++ {
		n := min(r.piece, len(payload))
		f.payload, payload = payload[:n], payload[n:]
		for _, subject := range subjects {
			buffer, err := await(ctx, r, r.buffers)
			if err != nil {
				return err
			}
			buffer = f.encode(buffer)
			go r.publish(subject, buffer, fmt.Sprintf("%d.%d.%d.%x%s", f.from, f.step, f.index, f.checksum, subject[len(r.prefix(r.epoch)):]))
		}
	}
	return nil
}

// publish gives its buffer back once the hub has stored it. The id spares the hub most repeats.
func (r *Relay) publish(subject string, buffer []byte, id string) {
	err := r.do(r.life, func(ctx context.Context) error {
		_, err := r.js.Publish(ctx, subject, buffer, jetstream.WithMsgID(id))
		return err
	})
	if err != nil {
		r.fail(err)
		return
	}
	r.buffers <- buffer
}

// flush waits until the hub has stored all that was sent.
func (r *Relay) flush(ctx context.Context) error {
	var buffers [][]byte
	defer func() {
		for _, buffer := range buffers {
			r.buffers <- buffer
		}
	}()
	for range inFlight {
		buffer, err := await(ctx, r, r.buffers)
		if err != nil {
			return err
		}
		buffers = append(buffers, buffer)
	}
	return nil
}

// Receive waits for an agent's message of that step, and returns its pieces.
func (r *Relay) Receive(ctx context.Context, step uint64, tag uint32, from int) ([][]byte, error) {
	id := messageID{step, uint32(from)}
	defer r.awaited.Store(nil)
	for {
		if pieces, err := r.mailbox.take(id, tag); pieces != nil || err != nil {
			return pieces, err
		}
		r.awaited.Store(&messageID{id.step, id.from}) // a new pointer, which tells the watch that something came
		if _, err := await(ctx, r, r.mailbox.arrived); err != nil {
			return nil, err
		}
	}
}

// Settle ends the steps before the given one. A later process can go on from there by passing Begin the mark.
func (r *Relay) Settle(ctx context.Context, step uint64) (mark uint64, err error) {
	if err := r.flush(ctx); err != nil {
		return 0, err
	}
	return r.mailbox.settle(step)
}

// Release lets the hub drop what came before a mark, once no other agent needs it.
func (r *Relay) Release(mark uint64) {
	r.mark.Store(mark)
	select {
	case r.released <- struct{}{}:
	default:
	}
}

func await[T any](ctx context.Context, r *Relay, c <-chan T) (v T, err error) {
	select {
	case v = <-c:
		return v, nil
	case <-ctx.Done():
		return v, context.Cause(ctx)
	case <-r.life.Done():
		return v, context.Cause(r.life)
	}
}

// read fills the mailbox for as long as the relay lives. A hub that stays away is for the pulse to report.
func (r *Relay) read() {
	for {
		if err := r.readWhileConnected(); IsFatal(err) || errors.Is(err, errRunGone) {
			r.fail(err)
		}
		if sleep(r.life, retryPause) != nil {
			return
		}
	}
}

// readWhileConnected needs no acknowledgements: after any gap or doubt, a new consumer starts where this one stopped.
func (r *Relay) readWhileConnected() error {
	ctx, hangUp := r.onLine(r.life)
	defer hangUp()
	var consumer jetstream.Consumer
	err := r.do(ctx, func(ctx context.Context) (err error) {
		consumer, err = r.mail.CreateConsumer(ctx, jetstream.ConsumerConfig{
			FilterSubject: r.subjects([]int{r.Agent}, '*')[0],
			DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: r.mailbox.resumeAt(),
			AckPolicy: jetstream.AckNonePolicy, Replicas: 1, MemoryStorage: true, InactiveThreshold: 30 * time.Second,
		})
		// A cluster may say so while it elects a leader, but a lone server has read its store before it listens.
		if errors.Is(err, jetstream.ErrStreamNotFound) && r.conn.ConnectedClusterName() == "" && r.conn.IsConnected() {
			return r.gone()
		}
		return err
	})
	if err != nil {
		return err
	}
	messages, err := consumer.Messages(jetstream.PullMaxBytes(readAhead), jetstream.PullHeartbeat(2*time.Second))
	if err != nil {
		return err
	}
	defer messages.Stop()
	defer context.AfterFunc(ctx, messages.Stop)()
	for delivered := uint64(1); ; delivered++ {
		msg, err := messages.Next()
		if err != nil {
			return err
		}
		about, err := msg.Metadata()
		if err != nil || about.Sequence.Consumer != delivered {
			return errors.New("a delivery was missed")
		}
		if err := r.mailbox.put(about.Sequence.Stream, msg.Data()); err != nil {
			return err
		}
	}
}
