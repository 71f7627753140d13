package workload

import (
	"time"

	"testbed/internal/queue"
)

// arrivals merges many streams of times, such as one for each sensor.
// A tie goes to the lower stream.
type arrivals queue.Timed[int32]

type arrival struct {
	at     time.Duration
	stream int32
}

func newArrivals(streams int, first func(stream int) time.Duration) arrivals {
	heap := make(queue.Timed[int32], 0, streams)
	for i := range streams {
		heap.Push(queue.Item[int32]{At: first(i), Rank: uint64(i), Value: int32(i)})
	}
	return arrivals(heap)
}

func (a arrivals) next() arrival { return arrival{a[0].At, a[0].Value} }

// postpone moves the earliest stream on by gap.
func (a arrivals) postpone(gap time.Duration) {
	moved := a[0]
	moved.At += gap
	queue.Timed[int32](a).ReplaceFirst(moved)
}
