package sim

import (
	"time"

	"testbed/internal/sensor"
	"testbed/internal/wire"
)

// simBoard is a board as its host reaches it: the firmware's model, and the time
// that its work takes.
type simBoard struct {
	// free is when the board has finished what it is doing: it does one thing at a time.
	free    time.Duration
	fitted  *fittedBoard // nil without a calibration
	loses   func() bool  // says of each reading in turn whether it is lost
	figures wire.Figures
	sensor.Board
}

// execute carries a command to a board, and leaves the board's reply in s.reply.
// Only a reading takes time.
func (s *simulation) execute(model *simSensor, command *sensor.Command) {
	b := &model.board
	s.reply = sensor.Reply{}
	s.reply.Arrived = s.now
	switch command.Kind {
	case sensor.Start:
		b.Start(s.now, model.machine.Plan())
	case sensor.SetPeriod:
		b.SetPeriod(s.now, model.machine.Plan().Period)
	case sensor.Feed:
		b.Feed(s.now, command.Value)
	case sensor.Read:
		s.read(b, command.Fetch)
	case sensor.Count:
		s.reply.Counters = b.Counters(s.now - 1) // a sample that is due now comes after
	case sensor.Stop:
		end := min(s.now, s.setup.Duration)
		b.Stop(end)
		s.reply.Counters = b.Counters(end)
	case sensor.NoCommand:
	}
}

// read takes a reading. If it is lost, the board has worked in
// vain, and its host waits out the timeout as the gateway does.
func (s *simulation) read(b *simBoard, fetch bool) {
	sample := b.Read(s.now)
	if lost := b.loses() || fetch && b.fitted.drawLoss(); !lost {
		s.transmit(b, sample)
		return
	}
	b.free = max(s.now, b.free) + s.setup.Cache.FetchTimeout
	s.reply.Cause, s.reply.Arrived, s.reply.Took = wire.Silent, b.free, s.setup.Cache.FetchTimeout
}

// broadcast takes the sample that a board's own clock has due. It reports whether
// a reading reaches the host, and leaves that in s.reply.
func (s *simulation) broadcast(b *simBoard) bool {
	sample, sent := b.Broadcast(s.now)
	if !sent {
		b.free = max(s.now, b.free) + b.figures.SampleTime
		return false
	}
	s.transmit(b, sample)
	return !b.loses()
}

// transmit works out when a sample reaches the host, and leaves it in s.reply.
func (s *simulation) transmit(b *simBoard, sample *sensor.Sample) {
	if b.fitted != nil {
		b.fitted.drawTimes(&b.figures)
	}
	r, began := &s.reply, max(s.now, b.free)
	r.Cause, r.Value, r.Counters, r.Sampled, r.Sampling = 0, sample.Value, sample.Counters, sample.Taken, 0
	if sample.Fresh {
		r.Sampled, r.Sampling = began+b.figures.SampleTime, b.figures.SampleTime
	}
	r.Waited, r.Took = began-s.now, r.Sampling+b.figures.SendTime
	b.free = began + r.Took
	r.Arrived = b.free
}
