package gateway

import (
	"time"

	"testbed/gateway/policy"
)

// deadline ends the wait for a lookup or a fetch.
type deadline struct {
	at       time.Duration
	id       uint64
	key      policy.Key
	isLookup bool
}

// deadlineQueue is first in, first out, and reuses its memory.
type deadlineQueue struct {
	items []deadline
	head  int
}

func (q *deadlineQueue) add(d deadline) {
	if q.head > len(q.items)/2 {
		q.items, q.head = q.items[:copy(q.items, q.items[q.head:])], 0
	}
	q.items = append(q.items, d)
}

func (q *deadlineQueue) first() *deadline {
	if q.head == len(q.items) {
		return nil
	}
	return &q.items[q.head]
}

func (q *deadlineQueue) drop() { q.head++ }
