package gateway

import (
	"time"

	"testbed/gateway/policy"
	"testbed/internal/wire"
)

// reading is one sample of a sensor.
type reading struct {
	value   float64
	sampled time.Duration
	body    string
}

func readingOf(m *wire.Message) reading { return reading{m.Value, m.Sampled, m.Body} }

func (r *reading) copyTo(m *wire.Message) { m.Value, m.Sampled, m.Body = r.value, r.sampled, r.body }

func (r *reading) entry(key policy.Key) policy.Entry {
	return policy.Entry{Key: key, Value: r.value, Sampled: r.sampled}
}

type slot struct {
	reading
	cached bool
}

// store holds at most one reading for each sensor.
type store struct {
	slots    []slot
	sensors  []wire.Sensor
	capacity wire.Capacity
	used     int64
}

func newStore(setup *wire.Setup) store {
	return store{slots: make([]slot, len(setup.Sensors)), sensors: setup.Sensors, capacity: setup.Cache.Capacity}
}

func (s *store) get(key policy.Key) *slot {
	if held := &s.slots[key]; held.cached {
		return held
	}
	return nil
}

// cost is how much of the capacity a key takes.
func (s *store) cost(key policy.Key) int64 {
	if s.capacity.InBytes {
		return max(1, s.sensors[key].Size)
	}
	return 1
}

func (s *store) holds(total int64) bool { return s.capacity.Unlimited || total <= s.capacity.Limit }

// keep caches a reading if it can, and reports whether the key was there before.
func (m *Machine) keep(key policy.Key, r *reading) (updated bool) {
	if held := m.store.get(key); held != nil {
		if r.sampled >= held.sampled {
			held.reading = *r
		}
		return true
	}
	cost := m.store.cost(key)
	if !m.store.holds(cost) {
		return false
	}
	for _, admitter := range m.admitters {
		if !admitter.Admit(m.now, r.entry(key)) {
			return false
		}
	}
	for !m.store.holds(m.store.used + cost) {
		if !m.evict(m.eviction.Victim(m.now)) {
			panic("gateway: the eviction policy chose a key that is not cached")
		}
	}
	m.store.slots[key] = slot{reading: *r, cached: true}
	m.store.used += cost
	m.eviction.Added(key)
	return false
}

func (m *Machine) evict(key policy.Key) bool {
	if m.store.get(key) == nil {
		return false
	}
	m.store.slots[key] = slot{}
	m.store.used -= m.store.cost(key)
	m.eviction.Removed(key)
	return true
}
