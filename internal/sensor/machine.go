// Package sensor models a sensor: Machine is what its host does, and Board what
// its firmware does. The simulator and the agent drive the same Machine.
package sensor

import (
	"time"

	"testbed/internal/geo"
	"testbed/internal/wire"
)

// Machine is one sensor's logic, between the gateways and its board. An event and
// the experiment time go in; Actions come out. It has no goroutine, clock, port
// or global random source.
type Machine struct {
	index   int32
	stopped bool
	setup   *wire.Setup
	out     *Actions
	// pending is the command that the board has yet to answer.
	pending  CommandKind
	fetch    fetch
	link     *link // nil on a wire
	totals   totals
	audience audience
	schedule // last, since a fetch reads only its start
}

// fetch is the gateway's request behind a Read. Its id is 0 for a broadcast.
type fetch struct {
	id      uint64
	gateway int32
	at      time.Duration
	spent   time.Duration // in gateways
}

// NewMachine builds sensor number index of a run, whose gateways stand at these
// positions. Machines that one goroutine drives may share out.
func NewMachine(setup *wire.Setup, gateways []geo.Point, index int, out *Actions) *Machine {
	return &Machine{
		index: int32(index), setup: setup, out: out,
		schedule: newSchedule(setup, index), audience: newAudience(setup, gateways, index),
	}
}

// Plan is how the board should sample now, in experiment time.
func (m *Machine) Plan() Plan {
	plan := m.plan
	if m.values != nil {
		plan.Fed, plan.Value = true, m.values.current()
	}
	return plan
}

// Counters is what the board has done since the warm-up, as far as it has said.
func (m *Machine) Counters() Counters {
	if m.warmUp != never {
		return Counters{}
	}
	return m.totals.counted()
}

// Stopped reports whether the board has been told to stop for good.
func (m *Machine) Stopped() bool { return m.stopped }

// Begin starts the run.
func (m *Machine) Begin() *Actions {
	m.out.reset().BeginCounting = m.warmUp == never
	return m.command(Start)
}

// Restarted says that the board has forgotten its plan and its counters. The
// driver first passes on every reading that it has heard.
func (m *Machine) Restarted() *Actions {
	m.out.reset()
	m.totals.restart()
	if m.stopped {
		return m.out
	}
	return m.command(Start)
}

// Finish stops the board and asks for its totals, however the run ended.
func (m *Machine) Finish() *Actions {
	m.out.reset()
	m.stopped = true
	return m.command(Stop)
}

// NextTick says when Tick is next due. The last one is at the end of the run.
func (m *Machine) NextTick() (at time.Duration, wanted bool) {
	if cue := m.nextCue(); cue < m.setup.Duration {
		return cue, !m.stopped
	}
	return m.stopTime(), !m.stopped
}

// Tick does the one thing that NextTick announced. A driver ticks until nothing
// is due before it calls Receive.
func (m *Machine) Tick(now time.Duration) *Actions {
	if m.nextCue() >= m.setup.Duration {
		return m.Finish()
	}
	m.out.reset()
	switch m.takeCue() {
	case warmUpCue:
		m.command(Count)
	case chargeCue:
		m.reportBattery(now)
	case feedCue:
		m.feed()
	case broadcastCue:
		if m.spend(now) {
			m.read(fetch{})
		}
	}
	return m.out
}

// Receive handles a gateway's packet, which has waited this long for the board.
func (m *Machine) Receive(now time.Duration, packet *wire.Packet, waited time.Duration) *Actions {
	m.out.reset()
	if packet.Kind == wire.Period {
		m.plan.Period = packet.Span
		return m.command(SetPeriod)
	}
	if packet.Kind != wire.Fetch {
		return m.out
	}
	m.fetch = fetch{id: packet.ID, gateway: packet.Gateway, at: now, spent: packet.Spent.Gateway}
	switch {
	case m.link != nil:
		m.fetch.at -= m.setup.Scaled(max(0, waited))
		m.hold(now)
	case waited > m.setup.Cache.FetchTimeout: // the gateway has given up, so spare the board
		m.recordFetch(&Reply{Cause: wire.Overloaded})
	case m.spend(now):
		m.read(m.fetch)
	default:
		m.answer(&Reply{Cause: wire.Empty, Arrived: now})
	}
	return m.out
}

// Replied takes the board's reply to the last Command.
func (m *Machine) Replied(reply *Reply) *Actions {
	m.out.reset()
	answered := m.pending
	m.pending = NoCommand
	if reply.Cause == 0 {
		m.totals.update(reply)
	}
	switch answered {
	case Start:
		m.totals.started = reply.Arrived
		m.feed() // a board that starts forgets what it was fed
	case Read:
		m.carry(reply)
	case Count:
		m.totals.uncounted, m.out.BeginCounting = m.totals.sum(), true
		if m.link != nil {
			m.link.model.BeginCounting(m.setup.WarmUp)
		}
	case NoCommand, SetPeriod, Feed, Stop:
	}
	return m.out
}

// Heard takes a reading that the board sent by its own clock.
func (m *Machine) Heard(reading *Reply) *Actions {
	m.out.reset()
	m.totals.update(reading)
	m.fetch = fetch{}
	m.carry(reading)
	return m.out
}

func (m *Machine) command(kind CommandKind) *Actions {
	m.pending, m.out.Command = kind, Command{Kind: kind}
	return m.out
}

func (m *Machine) read(f fetch) {
	m.fetch = f
	m.command(Read).Command.Fetch = f.id != 0
}

func (m *Machine) feed() {
	if value, known := m.fedValue(); known {
		m.command(Feed).Command.Value = value
	}
}

// answer sends a reading on, or says why a fetch has none. A failed broadcast is dropped.
func (m *Machine) answer(reply *Reply) {
	asked := m.fetch.id != 0
	if asked {
		m.recordFetch(reply)
	}
	p := &m.out.reply
	m.describe(p, reply)
	switch {
	case reply.Cause == 0:
		m.out.Sends = m.audience.address(m.out.Sends, reply.Arrived, p)
	case asked:
		m.out.Sends = append(m.out.Sends, Send{At: reply.Arrived, Gateway: p.Gateway, Packet: p})
	}
}

// describe makes p the reading, or the failure, that a reply is to m.fetch.
func (m *Machine) describe(p *wire.Packet, reply *Reply) {
	*p = wire.Packet{}
	p.ID, p.Gateway, p.Sensor, p.Spent.Gateway = m.fetch.id, m.fetch.gateway, m.index, m.fetch.spent
	if reply.Cause != 0 {
		p.Kind, p.Cause = wire.Failure, reply.Cause
		return
	}
	p.Kind, p.Value, p.Body, p.Sampled = wire.Reading, m.valueOf(reply), reply.Body, reply.Sampled
	p.Spent.Serial, p.Spent.Board = reply.Waited+reply.Took, reply.Sampling
}

// valueOf is the recorded value at the time of a sample or, with none, the board's own.
func (m *Machine) valueOf(reading *Reply) float64 {
	series := m.setup.ValuesOf(int(m.index))
	if series == nil {
		return reading.Value
	}
	value, _ := series.At(reading.Sampled)
	return value
}

func (m *Machine) recordFetch(reply *Reply) {
	e := &m.out.exchange
	e.At, e.Sensor, e.Cause, e.Took, e.Board = m.fetch.at, m.index, reply.Cause, reply.Took, reply.Sampling
	m.out.Record = e
}

// spend pays for one reading, and reports false if the battery cannot.
func (m *Machine) spend(now time.Duration) bool {
	if m.battery == nil {
		return true
	}
	paid := m.battery.spend()
	m.reportBattery(now)
	return paid
}

// reportBattery tells every gateway the battery's level, if that has changed.
func (m *Machine) reportBattery(now time.Duration) {
	level, changed := m.battery.report()
	if !changed {
		return
	}
	m.out.battery = wire.Packet{Message: wire.Message{Kind: wire.Battery, Sensor: m.index, Value: level}}
	for gateway := range int32(len(m.setup.Gateways)) {
		m.out.Sends = append(m.out.Sends, Send{At: now, Gateway: gateway, Packet: &m.out.battery})
	}
}
