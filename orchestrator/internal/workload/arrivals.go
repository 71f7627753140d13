package workload

import (
	"slices"
	"time"
)

// arrivals merges many streams of times, such as one for each sensor.
// It is a binary heap with the earliest on top; a tie goes to the lower stream.
type arrivals []arrival

type arrival struct {
	at     time.Duration
	stream int32
}

func (a arrival) before(b arrival) bool { return a.at < b.at || a.at == b.at && a.stream < b.stream }

func newArrivals(streams int, first func(stream int) time.Duration) arrivals {
	heap := make(arrivals, streams)
	for i := range heap {
		heap[i] = arrival{first(i), int32(i)}
	}
	slices.SortFunc(heap, func(a, b arrival) int {
		if a.before(b) {
			return -1
		}
		return 1
	})
	return heap
}

func (h arrivals) next() arrival { return h[0] }

// postpone moves the earliest stream on by gap.
func (h arrivals) postpone(gap time.Duration) {
	moved, i := h[0], 0
	moved.at += gap
	for child := 1; child < len(h); child = 2*i + 1 {
		if child+1 < len(h) && h[child+1].before(h[child]) {
			child++
		}
		if !h[child].before(moved) {
			break
		}
		h[i], i = h[child], child
	}
	h[i] = moved
}
