package board

import (
	"context"
	"fmt"
	"io"
	"math"
	"time"

	"testbed/agents/internal/device"
	"testbed/agents/internal/line"
)

const writeTimeout = 2 * time.Second

// answer is a reply and when it came, or why none will.
type answer struct {
	line.Reply
	received time.Time
	err      error
}

// exchange sends one command and waits for the reply that carries its id.
func (b *Board) exchange(ctx context.Context, command string) (answer, error) {
	select {
	case b.turn <- struct{}{}:
		defer func() { <-b.turn }()
	case <-ctx.Done():
		return answer{}, device.ErrSilent
	}
	awaited := make(chan answer, 1)
	b.mu.Lock()
	b.lastID = b.lastID%math.MaxUint16 + 1
	id, open := b.lastID, b.port
	b.awaited = awaited
	b.mu.Unlock()
	if open == nil {
		return answer{}, device.ErrOffline
	}

	frame, sent := line.Frame(line.CommandMark, id, command), time.Now()
	b.tell(func(l device.Listener) { l.Line(sent, true, frame) })
	err := open.SetWriteDeadline(sent.Add(writeTimeout))
	if err == nil {
		_, err = io.WriteString(open, frame+"\n")
	}
	if err != nil {
		return answer{}, fmt.Errorf("%w: %w", device.ErrOffline, err)
	}
	select {
	case reply := <-awaited:
		if reply.Word == line.Error {
			reply.err = fmt.Errorf("the board refused %q: %s", command, reply.Rest)
		}
		return reply, reply.err
	case <-ctx.Done():
		return answer{}, device.ErrSilent
	}
}

// deliver ends the exchange under way, if any. The caller holds b.mu.
func (b *Board) deliver(reply answer) {
	if b.awaited != nil {
		b.awaited <- reply
		b.awaited = nil
	}
}

func (b *Board) receive(text string) {
	received := time.Now()
	b.tell(func(l device.Listener) { l.Line(received, false, text) })
	parsed, err := line.ParseReply(text)
	if err != nil {
		return
	}
	reply := answer{Reply: parsed, received: received}
	switch reply.Word {
	case line.Boot:
		if b.Describe().Ready {
			b.tell(device.Listener.Restarted)
		}
	case line.Data:
		if reading, err := reply.reading(); err == nil {
			b.tell(func(l device.Listener) { l.Broadcast(reading) })
		}
	default:
		b.mu.Lock()
		defer b.mu.Unlock()
		if reply.ID == b.lastID {
			b.deliver(reply)
		}
	}
}
