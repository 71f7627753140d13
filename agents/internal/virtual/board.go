// Package virtual has devices made of Go, which the real drivers reach as they
// would hardware.
package virtual

import (
	"errors"
	"os"
	"time"

	"testbed/agents/internal/line"
	"testbed/agents/internal/port"
	"testbed/internal/sensor"
	"testbed/internal/wire"
)

// Board is the sensor model, speaking the firmware's protocol behind a pty.
type Board struct {
	*Body
	pty     *port.Pty
	booted  time.Time
	model   sensor.Board
	input   commandBuffer
	mute    bool // the next line is lost
	closing chan struct{}
	done    chan struct{}
}

// NewBoard plugs in a board that takes as long over its work as figures says.
func NewBoard(figures wire.Figures) (*Board, error) {
	return NewBody(figures, func() bool { return false }).Boot()
}

// Path is the board's serial port.
func (b *Board) Path() string { return b.pty.Path }

// Close unplugs the board.
func (b *Board) Close() error {
	close(b.closing)
	err := b.pty.Close()
	<-b.done
	return err
}

func (b *Board) now() time.Duration { return time.Since(b.booted) }

func (b *Board) run() {
	defer close(b.done)
	defer b.Load.Repeat(0, 0)
	b.say(0, line.Boot+" "+identity)
	buffer := make([]byte, 256)
	for {
		var wake time.Time
		if at, wanted := b.model.NextBroadcast(); wanted {
			if wake = b.booted.Add(at); at <= b.now() {
				b.broadcast()
				// Commands get their turn even when broadcasts never pause.
				wake = time.Now().Add(minPeriod / 2)
			}
		}
		if b.pty.SetReadDeadline(wake) != nil {
			return
		}
		n, err := b.pty.Read(buffer)
		if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
			return
		}
		for _, c := range buffer[:n] {
			if text, tooLong, ended := b.input.add(c); ended {
				b.say(b.handle(text, tooLong))
			}
		}
	}
}

// broadcast takes the sample that is due, and sends it if the model does.
func (b *Board) broadcast() {
	sample, sent := b.model.Broadcast(b.now())
	if sent {
		b.say(0, line.Data+" "+b.send(*sample))
		return
	}
	b.Load.Pulse(true, false)
	b.busy(b.figures.SampleTime)
}

func (b *Board) busy(span time.Duration) {
	select {
	case <-time.After(span):
	case <-b.closing:
	}
}

// say drops what nobody reads, as a UART does.
func (b *Board) say(id uint16, text string) {
	const timeout = 100 * time.Millisecond
	if b.mute {
		b.mute = false
	} else {
		b.pty.Offer([]byte(line.Frame(line.ReplyMark, id, text)+"\r\n"), timeout)
	}
}
