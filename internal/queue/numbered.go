package queue

// Numbered is first in, first out. Items are numbered from 1 as they come, and
// can be found by their number. A pointer to one is valid until the next Add.
type Numbered[T any] struct {
	ring           []T // its length is a power of two
	dropped, added uint64
}

// Add appends a zero item, whose number is then Last.
func (q *Numbered[T]) Add() *T {
	if q.added-q.dropped == uint64(len(q.ring)) {
		q.grow()
	}
	q.added++
	item := q.at(q.added)
	*item = *new(T)
	return item
}

func (q *Numbered[T]) grow() {
	const firstSize = 16
	old := *q
	q.ring = make([]T, max(firstSize, 2*len(old.ring)))
	for number := q.dropped + 1; number <= q.added; number++ {
		*q.at(number) = *old.at(number)
	}
}

func (q *Numbered[T]) at(number uint64) *T { return &q.ring[number&uint64(len(q.ring)-1)] }

// Get returns an item, or nil if it has been dropped or is yet to come.
func (q *Numbered[T]) Get(number uint64) *T {
	if number <= q.dropped || number > q.added {
		return nil
	}
	return q.at(number)
}

// First is the number of the oldest item, or of the next to come if there is none.
func (q *Numbered[T]) First() uint64 { return q.dropped + 1 }

// Last is the number of the item added last.
func (q *Numbered[T]) Last() uint64 { return q.added }

// Drop removes the oldest item.
func (q *Numbered[T]) Drop() { q.dropped++ }
