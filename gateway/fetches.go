package gateway

import (
	"cmp"

	"testbed/gateway/policy"
	"testbed/internal/wire"
)

// fetches holds the one fetch under way for each key, which every miss shares.
type fetches map[policy.Key]fetch

type fetch struct {
	id       uint64
	prefetch bool
	// first is apart from the others, so that a lone miss allocates nothing.
	first  waiter
	others []waiter
	count  int
}

func (f *fetch) each(visit func(waiter)) {
	if f.count > 0 {
		visit(f.first)
	}
	for _, w := range f.others {
		visit(w)
	}
}

// fetchOf returns the key's fetch, starting one if none is under way.
func (m *Machine) fetchOf(key policy.Key, prefetch bool) fetch {
	f, underWay := m.fetches[key]
	if !underWay {
		f.id = m.await(key, false)
		ask := m.emit(wire.Fetch, key)
		ask.ID, ask.Prefetch = f.id, prefetch
	}
	f.prefetch = f.prefetch || prefetch
	return f
}

func (m *Machine) waitForSensor(w waiter) {
	f := m.fetchOf(w.key, false)
	if f.count++; f.count == 1 {
		f.first = w
	} else {
		f.others = append(f.others, w)
	}
	m.fetches[w.key] = f
	m.waiting++
}

// endFetch takes the fetch with this id, if it is still under way.
func (m *Machine) endFetch(key policy.Key, id uint64) (fetch, bool) {
	f, underWay := m.fetches[key]
	if !underWay || f.id != id {
		return fetch{}, false
	}
	delete(m.fetches, key)
	m.waiting -= f.count
	return f, true
}

func (m *Machine) reading(event *wire.Message) {
	key, r := policy.Key(event.Sensor), readingOf(event)
	asked := event.ID != 0 && event.Gateway == m.self
	var f fetch
	if asked {
		f, _ = m.endFetch(key, event.ID)
	}
	for _, watcher := range m.readingWatchers {
		watcher.Received(m.now, r.entry(key), asked)
	}
	if !asked || f.prefetch || m.setup.Cache.Reactive {
		updated := m.keep(key, &r)
		// The miss that brings an entry in is its arrival, not yet a use.
		if updated && f.count > 0 {
			m.eviction.Used(key)
		}
	}
	f.each(func(w waiter) { m.answer(w, wire.Miss, m.self, &r) })
}

func (m *Machine) fetchFailed(key policy.Key, id uint64, cause wire.Cause) {
	f, _ := m.endFetch(key, id)
	f.each(func(w waiter) {
		held, fresh := m.find(key)
		if fresh || held != nil && m.fallback != nil && m.fallback.ServeExpired(m.now, held.entry(key)) {
			m.eviction.Used(key)
			w.expired = w.expired || !fresh
			m.answer(w, wire.Hit, m.self, &held.reading)
			return
		}
		m.fail(w, cmp.Or(cause, wire.Refused))
	})
}
