// Package queue has the two queues that a run's events pass through. Unlike
// package container's, they allocate nothing for an item.
package queue

import "time"

// Timed is a binary heap with the earliest item at index 0. Results for a seed
// depend on the order in which equal items come out, so that must never change.
type Timed[T any] []Item[T]

// Item is a value that falls due. Of two with one time, the lower Rank is first.
type Item[T any] struct {
	At    time.Duration
	Rank  uint64
	Value T
}

func (a *Item[T]) before(b *Item[T]) bool { return a.At < b.At || a.At == b.At && a.Rank < b.Rank }

// Push adds an item.
func (q *Timed[T]) Push(item Item[T]) {
	*q = append(*q, item)
	heap, i := *q, len(*q)-1
	for ; i > 0 && item.before(&heap[(i-1)/2]); i = (i - 1) / 2 {
		heap[i], heap[(i-1)/2] = heap[(i-1)/2], item
	}
}

// Pop removes the first item.
func (q *Timed[T]) Pop() Item[T] {
	heap, last := *q, len(*q)-1
	first := heap[0]
	if *q = heap[:last]; last > 0 {
		q.ReplaceFirst(heap[last])
	}
	return first
}

// ReplaceFirst is a Pop and a Push in one.
func (q Timed[T]) ReplaceFirst(item Item[T]) {
	i := 0
	for child := 1; child < len(q); child = 2*i + 1 {
		if child+1 < len(q) && q[child+1].before(&q[child]) {
			child++
		}
		if !q[child].before(&item) {
			break
		}
		q[i], i = q[child], child
	}
	q[i] = item
}
