package board

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"testbed/agents/internal/device"
	"testbed/agents/internal/line"
	"testbed/internal/radio"
	"testbed/internal/record"
	"testbed/internal/sensor"
	"testbed/internal/wire"
)

// maxPadded is the largest reading that the firmware sends.
const maxPadded = 32 << 10

// Radio is a board that has a receiver. In a run that uses its radio, readings and
// what a gateway asks for go through the receiver, and only the instrument's own
// commands over its cable. In any other run it is a wired Board.
// Unlike other devices, it takes other calls while a Read waits for the radio.
type Radio struct {
	*Board
	receiver *Receiver
	node     int
	users    atomic.Int32

	// These belong to the goroutine that makes the calls.
	air           *device.Air // nil in a wired run
	mode          wire.SamplingMode
	counted, base record.Traffic

	// turns orders a Read and the calls of SetPeriod during it, since one command waits at a time.
	turns   sync.Mutex
	reading bool
	period  time.Duration // to be asked for when the Read is over; 0 if none is

	state     sync.Mutex
	running   bool
	disturbed bool
	tag       uint8
	asked     *request // what waits in the receiver
	fed       fedValues
}

var _ device.Device = (*Radio)(nil)

// Add gives a receiver one more sensor.
func (r *Receiver) Add(b *Board) *Radio {
	r.state.Lock()
	defer r.state.Unlock()
	s := &Radio{Board: b, receiver: r, node: len(r.sensors) + 1}
	r.sensors = append(r.sensors, s)
	return s
}

// OwnLink is the link that the board has in fact, and that needs no model.
func (*Radio) OwnLink() wire.LinkKind { return wire.NRFLink }

// Fit says why the board's firmware cannot use a radio, if it answers and cannot.
func (s *Radio) Fit() error {
	if s.Describe().Ready && !s.can(line.CanRadio) {
		return s.lacks(`use the link "nrf"`)
	}
	return nil
}

// Listen adds a listener, and until it stops counts the receiver as in use.
func (s *Radio) Listen(listener device.Listener) (stop func()) {
	s.users.Add(1)
	stopBoard := s.Board.Listen(listener)
	return sync.OnceFunc(func() {
		stopBoard()
		s.leave()
		s.users.Add(-1)
	})
}

// Prepare confirms that the board and its receiver hear each other, if the run uses the radio.
func (s *Radio) Prepare(ctx context.Context, needs device.Needs) error {
	s.air, s.counted, s.base = nil, record.Traffic{}, record.Traffic{}
	if err := s.Board.Prepare(ctx, needs); err != nil || needs.Air == nil {
		return err
	}
	if err := errors.Join(s.Fit(), checkAir(needs.Air)); err != nil {
		return err
	}
	if err := s.receiver.tune(ctx); err != nil {
		return fmt.Errorf("its receiver %q: %w", s.receiver.Describe().Name, err)
	}
	s.air = needs.Air
	if err := s.withdraw(ctx); err != nil {
		return err
	}
	heard, err := s.join(ctx)
	if err == nil && !heard && !s.air.Lossy {
		return fmt.Errorf("its receiver %q does not hear it on channel %d; move them closer, or choose a quieter channel",
			s.receiver.Describe().Name, s.receiver.tuning.Channel)
	}
	return err
}

func checkAir(air *device.Air) error {
	switch {
	case air.Size > maxPadded:
		return device.UnfitError(fmt.Sprintf("its firmware sends readings of up to %d bytes; lower sensors.size", maxPadded))
	case air.Link.Wake != wire.NeverWakes && air.Wake < time.Millisecond:
		return device.UnfitError("its firmware polls at most once a millisecond; raise link.wake, or lower time_scale")
	}
	return nil
}

// join gives the board its role, and reports whether the receiver answered it.
func (s *Radio) join(ctx context.Context) (heard bool, err error) {
	reply, err := s.exchange(ctx, fmt.Sprintf("JOIN %s %d %d %d", s.receiver.address(), s.node, s.air.Link.Retries, s.air.Size))
	if err != nil {
		return false, err
	}
	afterSuccess, afterLoss := radio.NewLoss(&s.air.Link, nil).Chances()
	chance := func(p float64) int { return int(math.Round(p * (1 << 16))) }
	_, err = s.exchange(ctx, fmt.Sprintf("LOSS %d %d %d", chance(afterSuccess), chance(afterLoss), s.air.Seed))
	if err == nil && s.air.Wake > 0 {
		_, err = s.exchange(ctx, fmt.Sprintf("WAKE %d %d", periodMicroseconds(s.air.Wake), s.air.First.Microseconds()))
	}
	return reply.Text("heard") == "1", err
}

// ErrUnheard is the fault of a board whose frames do not reach its receiver.
var ErrUnheard = errors.New("its receiver does not hear it")

// Probe confirms, after a run on the radio, that the receiver still hears the board.
// No frame is lost on purpose. The board stays on the radio until Rest.
func (s *Radio) Probe(ctx context.Context) error {
	heard, err := s.join(ctx)
	if err == nil && !heard {
		return ErrUnheard
	}
	return err
}

// Start clears the board's counters and sets how it samples. A board that has restarted joins again.
func (s *Radio) Start(ctx context.Context, plan sensor.Plan) error {
	if s.air == nil {
		return s.Board.Start(ctx, plan)
	}
	err := s.configure(ctx, func(ctx context.Context) error {
		_, err := s.join(ctx)
		return err
	})
	if err != nil {
		return err
	}
	s.mode, s.base = plan.Mode, record.Traffic{}
	s.state.Lock()
	s.running, s.fed = true, nil
	s.state.Unlock()
	return s.start(ctx, plan)
}

// Feed sets the value of later samples. Only a board that samples on change is told,
// since that wakes it. For any other, the value is put into its readings here.
func (s *Radio) Feed(ctx context.Context, value float64) error {
	if s.air == nil || s.mode == wire.OnChange {
		return s.Board.Feed(ctx, value)
	}
	s.state.Lock()
	defer s.state.Unlock()
	s.fed.add(time.Now(), value)
	return nil
}

// Count returns the board's totals so far. Traffic counts from here on.
func (s *Radio) Count(ctx context.Context) (sensor.Counters, error) {
	if s.air == nil {
		return s.Board.Count(ctx)
	}
	counters, err := s.totals(ctx, "COUNT")
	s.base = s.counted
	return counters, err
}

// Stop halts the board's timer and returns its totals. It polls on for late fetches, until Rest or another Stop.
func (s *Radio) Stop(ctx context.Context) (sensor.Counters, error) {
	s.state.Lock()
	running := s.running
	s.state.Unlock()
	if !running {
		counters, err := s.Board.Stop(ctx)
		if err != nil {
			return counters, err
		}
		return counters, s.Rest(ctx)
	}
	counters, err := s.totals(ctx, "STOP")
	if errors.Is(err, errLeft) {
		s.disturb(err)
	}
	if err == nil || errors.Is(err, errLeft) {
		s.leave()
	}
	return counters, err
}

// Rest takes the board off the radio.
func (s *Radio) Rest(ctx context.Context) error { return s.sleep(ctx) }

// Send makes the board broadcast a reading now.
func (s *Radio) Send(ctx context.Context) error {
	_, err := s.exchange(ctx, "SEND")
	return err
}

// leave ends the board's part in a run.
func (s *Radio) leave() {
	s.state.Lock()
	defer s.state.Unlock()
	s.running, s.disturbed = false, false
}

var errLeft = errors.New("it had left the radio, as it does when it restarts")

func (s *Radio) totals(ctx context.Context, command string) (sensor.Counters, error) {
	reply, err := s.exchange(ctx, command)
	if err != nil {
		return sensor.Counters{}, err
	}
	n, err := reply.Numbers("frames", "retries", "lost", "air", "cable")
	if err != nil {
		return sensor.Counters{}, errLeft
	}
	s.counted = record.Traffic{
		Frames: uint64(n[0]), Retries: uint64(n[1]), Lost: uint64(n[2]),
		Airtime: time.Duration(n[3]) * time.Microsecond, Instrument: time.Duration(n[4]) * time.Microsecond,
	}
	return reply.counters()
}

// Traffic is what the board counted up to Stop, from Count or else from Start.
func (s *Radio) Traffic() record.Traffic {
	to, from := s.counted, s.base
	return record.Traffic{
		Frames: to.Frames - from.Frames, Retries: to.Retries - from.Retries, Lost: to.Lost - from.Lost,
		Airtime: to.Airtime - from.Airtime, Instrument: to.Instrument - from.Instrument,
	}
}

// disturb reports a fault of the instrument, once in a run.
func (s *Radio) disturb(cause error) {
	s.state.Lock()
	first := s.running && !s.disturbed
	s.disturbed = s.running
	s.state.Unlock()
	if first {
		s.tell(func(l device.Listener) { l.Lost(cause) })
	}
}
