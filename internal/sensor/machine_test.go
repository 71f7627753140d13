package sensor

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"testbed/internal/geo"
	"testbed/internal/wire"
)

// driver runs a Machine against a Board that takes no time.
type driver struct {
	*Machine
	board Board
	now   time.Duration
	sent  []string // as "kind value→gateway"
}

func newDriver(change func(*wire.Setup)) *driver {
	setup := &wire.Setup{
		Seed: 3, Duration: 100 * time.Second, Sampling: wire.Sampling{Mode: wire.OnDemand}, Cache: wire.Cache{FetchTimeout: time.Second},
		Sensors: make([]wire.Sensor, 1), Gateways: []wire.Gateway{{}, {Position: geo.Point{50, 0}}},
	}
	change(setup)
	d := &driver{Machine: NewMachine(setup, setup.GatewayPositions(), 0, new(Actions))}
	d.act(d.Begin())
	return d
}

func (d *driver) act(actions *Actions) {
	for _, s := range actions.Sends {
		d.sent = append(d.sent, fmt.Sprintf("%s %g%s→%d", s.Packet.Kind, s.Packet.Value, s.Packet.Cause, s.Gateway))
	}
	var sample Sample
	switch actions.Command.Kind {
	case NoCommand:
		return
	case Start:
		d.board.Start(d.now, d.Plan())
	case SetPeriod:
		d.board.SetPeriod(d.now, d.Plan().Period)
	case Feed:
		d.board.Feed(d.now, actions.Command.Value)
	case Read:
		sample = *d.board.Read(d.now)
	case Count:
		sample.Counters = d.board.Counters(d.now - 1)
	case Stop:
		d.board.Stop(d.now)
		sample.Counters = d.board.Counters(d.now)
	}
	d.act(d.Replied(d.replyOf(sample)))
}

func (d *driver) replyOf(s Sample) *Reply {
	return &Reply{Arrived: d.now, Sampled: s.Taken, Value: s.Value, Counters: s.Counters}
}

func (d *driver) runUntil(end time.Duration) {
	for {
		tick, ticks := d.NextTick()
		own, broadcasts := d.board.NextBroadcast()
		switch {
		case ticks && tick <= end && (!broadcasts || tick <= own):
			d.now = tick
			d.act(d.Tick(tick))
		case broadcasts && own <= end:
			d.now = own
			if sample, sent := d.board.Broadcast(own); sent {
				d.act(d.Heard(d.replyOf(*sample)))
			}
		default:
			d.now = end
			return
		}
	}
}

func (d *driver) fetchAt(at, waited time.Duration) {
	d.runUntil(at)
	d.act(d.Receive(at, &wire.Packet{Message: wire.Message{Kind: wire.Fetch, ID: 1, Gateway: 1}}, waited))
}

func (d *driver) expect(t *testing.T, counters Counters, sent ...string) {
	t.Helper()
	if d.Counters() != counters || sent != nil && !slices.Equal(d.sent, sent) {
		t.Errorf("counted %+v and sent %q; want %+v and %q", d.Counters(), d.sent, counters, sent)
	}
}

func series(values ...float64) []wire.Series {
	s := wire.Series{Values: values}
	for i := range values {
		s.Times = append(s.Times, time.Duration(i)*10*time.Second)
	}
	return []wire.Series{s}
}

func TestAFetchIsPaidForRefusedOrDropped(t *testing.T) {
	d := newDriver(func(s *wire.Setup) {
		s.Harvesting = wire.Harvesting{Slot: time.Second, Battery: &wire.BatteryPlan{Capacity: 1, Initial: 1}}
	})
	d.fetchAt(time.Second, 2*time.Second) // its gateway has given up
	d.fetchAt(2*time.Second, 0)
	d.fetchAt(3*time.Second, 0)
	d.expect(t, Counters{Samples: 1, Sends: 1}, "battery 1→0", "battery 1→1", "battery 0→0", "battery 0→1", "reading 1→1", "failure 0empty→1")
}

func TestAReadingFromBeforeARestartIsNotCountedTwice(t *testing.T) {
	d := newDriver(func(s *wire.Setup) { s.Sampling = wire.Sampling{Mode: wire.Broadcast, Period: time.Second} })
	d.runUntil(60 * time.Second)
	late := d.replyOf(Sample{Counters: d.Counters()})
	d.now++
	d.act(d.Restarted())
	d.act(d.Heard(late))
	d.runUntil(100 * time.Second)
	d.expect(t, Counters{Samples: 100, Sends: 100})
}

func TestARestartKeepsThePeriodThatAGatewaySet(t *testing.T) {
	d := newDriver(func(s *wire.Setup) { s.Sampling = wire.Sampling{Mode: wire.Periodic, Period: time.Second} })
	d.act(d.Receive(0, &wire.Packet{Message: wire.Message{Kind: wire.Period, Span: 10 * time.Second}}, 0))
	d.act(d.Restarted())
	d.runUntil(100 * time.Second)
	d.expect(t, Counters{Samples: 10})
}

func TestAPeriodicSensorAnswersWithTheValueAtItsLastSample(t *testing.T) {
	d := newDriver(func(s *wire.Setup) {
		s.Sampling, s.Values = wire.Sampling{Mode: wire.Periodic, Period: 25 * time.Second}, series(-1.5, 2, 3.25, 4)
	})
	d.fetchAt(24*time.Second, 0)
	d.fetchAt(45*time.Second, 0)
	d.expect(t, Counters{Samples: 2, Sends: 2}, "reading -1.5→1", "reading 3.25→1")
}

func TestOnChangeSendsWhatHasMovedFromTheLastValueSent(t *testing.T) {
	d := newDriver(func(s *wire.Setup) {
		s.Sampling = wire.Sampling{Mode: wire.OnChange, Period: time.Second, Delta: 0.2}
		s.Values = series(20.1, 20.2, 20.3, 20.4, 20.2, 20.1, 19)
	})
	d.runUntil(100 * time.Second)
	d.expect(t, Counters{Samples: 100, Sends: 4}, "reading 20.1→0", "reading 20.3→0", "reading 20.1→0", "reading 19→0")
}

func TestTheWarmUpIsNotCounted(t *testing.T) {
	d := newDriver(func(s *wire.Setup) {
		s.Sampling, s.WarmUp = wire.Sampling{Mode: wire.Periodic, Period: time.Second}, 30*time.Second
	})
	d.fetchAt(29*time.Second, 0)
	d.expect(t, Counters{})
	d.fetchAt(30*time.Second, 0)
	d.runUntil(100 * time.Second)
	d.expect(t, Counters{Samples: 70, Sends: 1})
}

func TestAFetchAllocatesNothing(t *testing.T) {
	d := newDriver(func(*wire.Setup) {})
	fetch, reply := &wire.Packet{Message: wire.Message{Kind: wire.Fetch, ID: 1}}, &Reply{}
	if allocations := testing.AllocsPerRun(100, func() {
		d.Receive(0, fetch, 0)
		d.Replied(reply)
	}); allocations > 0 {
		t.Errorf("%g allocations", allocations)
	}
}
