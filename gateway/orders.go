package gateway

import (
	"slices"
	"time"

	"testbed/gateway/policy"
	"testbed/internal/queue"
	"testbed/internal/wire"
)

// maxChores leaves room for two slots' orders, and for dropping what they bring.
const maxChores = 4 * wire.MaxOrders

// Strategy returns the prefetch policy if it is one for the cache manager to run.
func (m *Machine) Strategy() (policy.Strategy, bool) {
	strategy, ok := m.prefetch.(policy.Strategy)
	return strategy, ok
}

// Score counts the requests answered so far.
func (m *Machine) Score() wire.Score { return m.score }

// worker carries out the cache manager's orders. It joins the machine's policies
// with the first order, so that a run without orders pays nothing for it.
type worker struct {
	m         *Machine
	neighbors policy.Cooperation
	chores    queue.Timed[chore]
	keys      []orderedKey
	peers     []int
}

type orderedKey struct {
	// holder has the reading until a time, by a cooperative order.
	holder int
	until  time.Duration
	// lifetime is that of the reading which is being fetched.
	lifetime time.Duration
}

func (m *Machine) order(event *wire.Message) {
	if m.worker == nil {
		m.worker = &worker{m: m, neighbors: m.cooperation, keys: make([]orderedKey, len(m.setup.Sensors))}
		m.cooperation = m.worker
		m.wakers, m.readingWatchers = append(m.wakers, m.worker), append(m.readingWatchers, m.worker)
	}
	c := chore{span: event.Span, key: policy.Key(event.Sensor), holder: event.Peer, kind: pointChore}
	if event.Peer == m.self {
		c.kind = fetchChore
	}
	if event.Gateway == m.self && len(m.worker.chores) < maxChores {
		m.worker.chores.Push(queue.Item[chore]{At: event.Sampled, Value: c})
	}
}

func (w *worker) NextWake() (time.Duration, bool) {
	if len(w.chores) == 0 {
		return 0, false
	}
	return w.chores[0].At, true
}

func (w *worker) Wake(now time.Duration) {
	for len(w.chores) > 0 && w.chores[0].At <= now {
		due := w.chores.Pop()
		c := due.Value
		switch ordered := &w.keys[c.key]; c.kind {
		case fetchChore:
			ordered.lifetime = c.span
			cacheView{w.m}.Prefetch(c.key)
		case pointChore:
			ordered.holder, ordered.until = int(c.holder), due.At+c.span
		case dropChore:
			if held := w.m.store.get(c.key); held != nil && held.sampled == due.At-c.span {
				w.m.evict(c.key)
			}
		}
	}
}

func (w *worker) Received(_ time.Duration, entry policy.Entry, fetched bool) {
	if ordered := &w.keys[entry.Key]; fetched && ordered.lifetime > 0 {
		w.chores.Push(queue.Item[chore]{At: entry.Sampled + ordered.lifetime, Value: chore{span: ordered.lifetime, key: entry.Key, kind: dropChore}})
		ordered.lifetime = 0
	}
}

// Peers adds the holder of a cooperative order to the cooperation policy's choice.
func (w *worker) Peers(key policy.Key) []int {
	peers, ordered := w.neighbors.Peers(key), &w.keys[key]
	if w.m.now >= ordered.until || slices.Contains(peers, ordered.holder) {
		return peers
	}
	w.peers = append(append(w.peers[:0], ordered.holder), peers...)
	return w.peers
}

type choreKind uint8

const (
	fetchChore choreKind = iota
	pointChore
	dropChore
)

type chore struct {
	span   time.Duration
	key    policy.Key
	holder int32
	kind   choreKind
}
