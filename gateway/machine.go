// Package gateway is an edge cache: a deterministic state machine, and the
// daemon that drives it over MQTT. The simulator drives the same Machine.
package gateway

import (
	"time"

	"testbed/gateway/policy"
	"testbed/internal/queue"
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
	// waits is in order of deadline, because every wait is equally long.
	waits    queue.Numbered[wait]
	fetches  []uint64 // the id of each key's latest fetch
	waiting  int
	score    wire.Score
	executor *orderExecutor // nil until the first order
	battery  map[policy.Key]float64
	err      error
}

// maxWaiting bounds the requests that wait for a peer or a sensor.
const maxWaiting = 1 << 16

// NewMachine builds gateway number self of a run. A policy that cannot work in
// the run gives a *policy.Refusal. It runs no script: see Host.Open.
func NewMachine(setup *wire.Setup, self int) (*Machine, error) {
	m := &Machine{
		setup: setup, self: int32(self), timeout: max(1, setup.Scaled(setup.Cache.FetchTimeout)),
		store: newStore(setup), fetches: make([]uint64, len(setup.Sensors)), battery: map[policy.Key]float64{},
	}
	if err := m.buildPolicies(); err != nil {
		return nil, err
	}
	if m.err != nil {
		return nil, m.err
	}
	return m, nil
}

// Step handles one event, whose indices the caller has checked against the
// Setup. The actions are valid until the next call. A time that runs backwards
// is taken as standing still. There are none once a policy has failed: see Err.
func (m *Machine) Step(now time.Duration, event *wire.Message) []wire.Message {
	if m.err != nil {
		return nil
	}
	returned := false
	defer func() { // guard, but quicker when all is well
		if !returned {
			m.caught(recover())
		}
	}()
	if m.unstarted {
		must(m.startScripts(Host{}))
	}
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
	case wire.Invalidate:
		m.invalidate(policy.Key(event.Sensor), event.Sampled)
	case wire.Tick:
		m.tick()
	default: // not meant for a gateway
	}
	returned = true
	return m.actions
}

// NextTick says when the machine next needs a Tick event.
func (m *Machine) NextTick() (at time.Duration, wanted bool) {
	if m.err != nil {
		return 0, false
	}
	if oldest := m.oldestWait(); oldest != nil {
		at, wanted = oldest.deadline, true
	}
	if len(m.wakers) == 0 {
		return at, wanted
	}
	return m.nextWake(at, wanted)
}

// nextWake returns the earliest of a tick and the policies' wakes.
func (m *Machine) nextWake(tick time.Duration, ticks bool) (at time.Duration, wanted bool) {
	defer m.guard()
	at, wanted = tick, ticks
	for _, waker := range m.wakers {
		if wake, ok := waker.NextWake(); ok && wake < m.setup.Duration && (!wanted || wake < at) {
			at, wanted = wake, true
		}
	}
	return at, wanted
}

func (m *Machine) tick() {
	for due := m.oldestWait(); due != nil && due.deadline <= m.now; due = m.oldestWait() {
		if due.kind == forPeers {
			m.lookupFailed(due)
		} else {
			m.fetchFailed(due.key, m.waits.First(), wire.Silent)
		}
	}
	for _, waker := range m.wakers {
		if wake, ok := waker.NextWake(); ok && wake <= m.now && wake < m.setup.Duration {
			waker.Wake(m.now)
		}
	}
}

// emit adds an action about a sensor, for the caller to fill in.
func (m *Machine) emit(kind wire.Kind, key policy.Key) *wire.Message {
	m.actions = append(m.actions, wire.Message{})
	action := &m.actions[len(m.actions)-1]
	action.Kind, action.Sensor, action.Gateway = kind, int32(key), m.self
	return action
}
