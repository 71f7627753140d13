package board

import (
	"context"
	"time"

	"testbed/agents/internal/device"
	"testbed/internal/sleep"
	"testbed/internal/wire"
)

// Stack is a board that runs a network stack of the lab's own, and is read through
// that. Its serial port is only logged: nothing is written to it unless a person types.
type Stack struct {
	Source
	port *Board
}

// Source is the device on the network through which a Stack is read.
type Source interface {
	device.Device
	// Confirm is Check, but fails if the source is silent.
	Confirm(ctx context.Context) error
}

// NewStack makes a board, before it runs, one that is read through a source.
func NewStack(b *Board, source Source) *Stack {
	b.logOnly = true
	return &Stack{Source: source, port: b}
}

// Describe calls the board ready while its port is open.
func (s *Stack) Describe() wire.Board {
	info := s.port.Describe()
	info.About = s.Source.Describe().About
	return info
}

// Listen passes on the events of both the source and the port.
func (s *Stack) Listen(listener device.Listener) (stop func()) {
	stopSource, stopPort := s.Source.Listen(listener), s.port.Listen(listener)
	return func() {
		stopSource()
		stopPort()
	}
}

// Check waits for the port, and then for the source: a board that has just
// restarted needs time to join its network.
func (s *Stack) Check(ctx context.Context) error { return s.await(ctx, s.Source.Check) }

// Confirm is Check, but fails if the source is silent.
func (s *Stack) Confirm(ctx context.Context) error { return s.await(ctx, s.Source.Confirm) }

func (s *Stack) await(ctx context.Context, check func(context.Context) error) error {
	const pollInterval = 250 * time.Millisecond
	if err := s.port.Check(ctx); err != nil {
		return err
	}
	for {
		err := check(ctx)
		if err == nil || !sleep.For(ctx, pollInterval) {
			return err
		}
	}
}
