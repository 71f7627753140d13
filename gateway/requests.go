package gateway

import (
	"testbed/gateway/policy"
	"testbed/internal/wire"
)

// waiter is a request that has not been answered yet.
type waiter struct {
	id      uint64
	key     policy.Key
	expired bool
}

// lookup is a request whose gateway is asking its peers.
type lookup struct {
	waiter
	unanswered int
}

func (m *Machine) request(event *wire.Message) {
	key, own := policy.Key(event.Sensor), event.Gateway == m.self
	for _, watcher := range m.requestWatchers {
		watcher.Requested(policy.Request{Key: key, At: m.now, Where: policy.Point(event.Where), Target: int(event.Target), Own: own})
	}
	held, fresh := m.find(key)
	if fresh {
		m.eviction.Used(key)
	}
	if !own {
		return
	}
	w := waiter{id: event.ID, key: key, expired: held != nil && !fresh}
	switch {
	case fresh:
		m.answer(w, wire.Hit, m.self, &held.reading)
	case m.waiting >= maxWaiting:
		m.fail(w, wire.Overloaded)
	default:
		m.askPeers(w, event.Announced)
	}
}

// find returns a key's entry, or nil, and whether it is fresh.
func (m *Machine) find(key policy.Key) (held *slot, fresh bool) {
	if held = m.store.get(key); held == nil {
		return nil, false
	}
	return held, m.refresh.Fresh(m.now, held.entry(key))
}

func (m *Machine) askPeers(w waiter, announced bool) {
	peers := m.cooperation.Peers(w.key)
	if len(peers) == 0 {
		m.waitForSensor(w)
		return
	}
	id := m.await(w.key, true)
	m.lookups[id] = lookup{waiter: w, unanswered: len(peers)}
	m.waiting++
	for _, peer := range peers {
		ask := m.emit(wire.Lookup, w.key)
		ask.ID, ask.Peer, ask.Announced = id, int32(peer), announced
	}
}

func (m *Machine) answerLookup(event *wire.Message) {
	key := policy.Key(event.Sensor)
	held, fresh := m.find(key)
	reply := m.emit(wire.Found, key)
	reply.ID, reply.Gateway, reply.Peer, reply.Outcome = event.ID, event.Gateway, m.self, wire.Miss
	if !fresh {
		return
	}
	reply.Outcome = wire.Hit
	held.copyTo(reply)
	// An announced request was counted as a use when it was overheard.
	if !event.Announced {
		m.eviction.Used(key)
	}
}

func (m *Machine) found(event *wire.Message) {
	asked, waiting := m.lookups[event.ID]
	switch {
	case !waiting:
	case event.Outcome == wire.Hit:
		m.endLookup(event.ID)
		m.answer(asked.waiter, wire.Hit, event.Peer, new(readingOf(event)))
	case asked.unanswered > 1:
		asked.unanswered--
		m.lookups[event.ID] = asked
	default:
		m.lookupFailed(event.ID)
	}
}

func (m *Machine) endLookup(id uint64) {
	delete(m.lookups, id)
	m.waiting--
}

// lookupFailed turns to the sensor, unless the reading came in meanwhile.
func (m *Machine) lookupFailed(id uint64) {
	asked, waiting := m.lookups[id]
	if !waiting {
		return
	}
	m.endLookup(id)
	if held, fresh := m.find(asked.key); fresh {
		m.eviction.Used(asked.key)
		m.answer(asked.waiter, wire.Hit, m.self, &held.reading)
		return
	}
	m.waitForSensor(asked.waiter)
}

func (m *Machine) answer(w waiter, outcome wire.Outcome, holder int32, r *reading) {
	if m.score.Requests++; outcome == wire.Hit {
		m.score.Hits++
	}
	answer := m.emit(wire.Answer, w.key)
	answer.ID, answer.Outcome, answer.Peer, answer.Expired = w.id, outcome, holder, w.expired
	r.copyTo(answer)
	m.tellAnswered(w.key, r)
}

func (m *Machine) fail(w waiter, cause wire.Cause) {
	m.score.Requests++
	answer := m.emit(wire.Answer, w.key)
	answer.ID, answer.Outcome, answer.Cause, answer.Peer, answer.Expired = w.id, wire.Failed, cause, m.self, w.expired
	m.tellAnswered(w.key, nil)
}
