// Package gateway is an edge cache: a deterministic state machine, and the
// daemon that drives it over MQTT. The simulator drives the same Machine.
package gateway

import (
	"time"

	"testbed/gateway/policy"
	"testbed/internal/wire"
)

// Machine is one gateway's logic. An event and the time go in; actions come
// out. It has no goroutine, clock, socket or global random source.
type Machine struct {
	setup *wire.Setup
	self  int32
	policies
	timeout time.Duration

	now     time.Duration
	actions []wire.Message
	store   store
	fetches fetches
	lookups map[uint64]lookup
	// deadlines is in order of time, because every wait is equally long.
	deadlines deadlineQueue
	waiting   int
	lastID    uint64
	score     wire.Score
	worker    *worker // nil until the first order
	battery   map[policy.Key]float64
}

// maxWaiting bounds the requests that wait for a peer or a sensor.
const maxWaiting = 1 << 16

// NewMachine builds gateway number self of a run. A policy that cannot work in
// the run gives a *policy.Refusal.
func NewMachine(setup *wire.Setup, self int) (*Machine, error) {
	m := &Machine{
		setup: setup, self: int32(self), timeout: max(1, setup.Scaled(setup.Cache.FetchTimeout)),
		store: newStore(setup), fetches: fetches{}, lookups: map[uint64]lookup{}, battery: map[policy.Key]float64{},
	}
	if err := m.buildPolicies(); err != nil {
		return nil, err
	}
	return m, nil
}

// Step handles one event, whose indices the caller has checked against the
// Setup. The actions are valid until the next call. A time that runs backwards
// is taken as standing still.
func (m *Machine) Step(now time.Duration, event *wire.Message) []wire.Message {
	m.now, m.actions = max(m.now, now), m.actions[:0]
	switch event.Kind {
	case wire.Request:
		m.request(event)
	case wire.Lookup:
		m.answerLookup(event)
	case wire.Found:
		m.found(event)
	case wire.Reading:
		m.reading(event)
	case wire.Failure:
		m.fetchFailed(policy.Key(event.Sensor), event.ID, event.Cause)
	case wire.Battery:
		m.battery[policy.Key(event.Sensor)] = event.Value
	case wire.Order:
		m.order(event)
	case wire.Tuning:
		m.tuned(event)
	case wire.Tick:
		m.tick()
	default: // not meant for a gateway
	}
	return m.actions
}

// NextTick says when the machine next needs a Tick event.
func (m *Machine) NextTick() (at time.Duration, wanted bool) {
	for next := m.deadlines.first(); next != nil; next = m.deadlines.first() {
		if m.isWaitingFor(next) {
			at, wanted = next.at, true
			break
		}
		m.deadlines.drop()
	}
	for _, waker := range m.wakers {
		if wake, ok := waker.NextWake(); ok && wake < m.setup.Duration && (!wanted || wake < at) {
			at, wanted = wake, true
		}
	}
	return at, wanted
}

func (m *Machine) tick() {
	for next := m.deadlines.first(); next != nil && next.at <= m.now; next = m.deadlines.first() {
		due := *next
		m.deadlines.drop()
		if due.isLookup {
			m.lookupFailed(due.id)
		} else {
			m.fetchFailed(due.key, due.id, wire.Silent)
		}
	}
	for _, waker := range m.wakers {
		if wake, ok := waker.NextWake(); ok && wake <= m.now && wake < m.setup.Duration {
			waker.Wake(m.now)
		}
	}
}

func (m *Machine) isWaitingFor(d *deadline) bool {
	if d.isLookup {
		_, waiting := m.lookups[d.id]
		return waiting
	}
	return m.fetches[d.key].id == d.id
}

// await numbers a new wait and gives it a deadline.
func (m *Machine) await(key policy.Key, isLookup bool) uint64 {
	m.lastID++
	m.deadlines.add(deadline{at: m.now + m.timeout, id: m.lastID, key: key, isLookup: isLookup})
	return m.lastID
}

// emit adds an action about a sensor, for the caller to fill in.
func (m *Machine) emit(kind wire.Kind, key policy.Key) *wire.Message {
	m.actions = append(m.actions, wire.Message{Kind: kind, Sensor: int32(key), Gateway: m.self})
	return &m.actions[len(m.actions)-1]
}
