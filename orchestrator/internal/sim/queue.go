package sim

import (
	"time"

	"testbed/internal/wire"
)

type eventKind uint8

const (
	toGateway eventKind = iota
	toSensor
	gatewayTick
	sensorAlarm
	managerSlot
)

// event is something that happens to the gateway or the sensor with index to.
type event struct {
	kind   eventKind
	to     int32
	packet wire.Packet
}

// queue is a binary heap of events. Events at one time keep the order in which
// they were added. The heap holds small keys; the events stay where they are.
type queue struct {
	heap   []queueKey
	events []event
	free   []int32
	added  uint64
}

type queueKey struct {
	at    time.Duration
	order uint64
	slot  int32
}

func (a queueKey) before(b queueKey) bool { return a.at < b.at || a.at == b.at && a.order < b.order }

// add schedules an event and returns its packet, for the caller to fill in at once.
func (q *queue) add(at time.Duration, kind eventKind, to int32) *wire.Packet {
	slot := int32(len(q.events))
	if last := len(q.free) - 1; last >= 0 {
		slot, q.free = q.free[last], q.free[:last]
	} else {
		q.events = append(q.events, event{})
	}
	q.added++
	key, i := queueKey{at, q.added, slot}, len(q.heap)
	q.heap = append(q.heap, key)
	for ; i > 0 && key.before(q.heap[(i-1)/2]); i = (i - 1) / 2 {
		q.heap[i] = q.heap[(i-1)/2]
	}
	q.heap[i] = key
	e := &q.events[slot]
	e.kind, e.to = kind, to
	return &e.packet
}

// due reports whether an event happens at or before a time.
func (q *queue) due(by time.Duration) bool { return len(q.heap) > 0 && q.heap[0].at <= by }

// take removes the earliest event into e, and returns its time.
func (q *queue) take(e *event) time.Duration {
	first, moved := q.heap[0], q.heap[len(q.heap)-1]
	q.heap = q.heap[:len(q.heap)-1]
	i := 0
	for child := 1; child < len(q.heap); child = 2*i + 1 {
		if child+1 < len(q.heap) && q.heap[child+1].before(q.heap[child]) {
			child++
		}
		if !q.heap[child].before(moved) {
			break
		}
		q.heap[i], i = q.heap[child], child
	}
	if i < len(q.heap) {
		q.heap[i] = moved
	}
	*e, q.free = q.events[first.slot], append(q.free, first.slot)
	return first.at
}
