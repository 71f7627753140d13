// Package stats summarises measurements.
package stats

import (
	"iter"
	"math/bits"
	"time"
)

// Each power of two is split into 64 buckets of equal width, and a percentile
// is the middle of its bucket: within 1/128, or 0.8%, of the exact value.
const (
	bucketBits = 6
	buckets    = 1 << bucketBits
	octaves    = 64 - bucketBits
	maxRecent  = 1024
)

// Histogram counts durations in bounded memory. Its count, mean, least and
// greatest value are exact. The zero Histogram is empty. Reading one may
// rearrange it, so it is for one goroutine at a time.
type Histogram struct {
	count    uint64
	sum      float64
	min, max time.Duration
	// recent lists the buckets of the latest values. With thousands of sensors,
	// counting each at once would miss the processor's cache every time, and
	// most never get enough values to need the counts at all.
	recent []uint16
	counts *[octaves]*[buckets]uint64
}

// Add counts one duration; a negative one counts as zero.
func (h *Histogram) Add(d time.Duration) {
	d = max(d, 0)
	if h.count == 0 || d < h.min {
		h.min = d
	}
	h.count, h.sum, h.max = h.count+1, h.sum+float64(d), max(h.max, d)
	if len(h.recent) == cap(h.recent) {
		h.makeRoom()
	}
	h.recent = append(h.recent, uint16(bucketOf(d)))
}

func bucketOf(d time.Duration) int {
	octave := max(0, bits.Len64(uint64(d))-bucketBits)
	return octave*buckets + int(uint64(d)>>max(0, octave-1)%buckets)
}

func (h *Histogram) makeRoom() {
	const firstSize, growth = 16, 4
	if len(h.recent) >= maxRecent {
		h.settle()
		return
	}
	h.recent = append(make([]uint16, 0, max(firstSize, growth*len(h.recent))), h.recent...)
}

func (h *Histogram) settle() {
	for _, index := range h.recent {
		*h.counter(int(index))++
	}
	h.recent = h.recent[:0]
}

func (h *Histogram) counter(index int) *uint64 {
	if h.counts == nil {
		h.counts = new([octaves]*[buckets]uint64)
	}
	octave := &h.counts[index/buckets]
	if *octave == nil {
		*octave = new([buckets]uint64)
	}
	return &(*octave)[index%buckets]
}

// used yields the index and the count of each bucket in use, in order.
func (h *Histogram) used(yield func(index int, count uint64) bool) {
	if h.counts == nil {
		var counts [octaves * buckets]uint16
		for _, index := range h.recent {
			counts[index]++
		}
		for index, left := bucketOf(h.min), len(h.recent); left > 0; index++ {
			if count := counts[index]; count > 0 {
				if left -= int(count); !yield(index, uint64(count)) {
					return
				}
			}
		}
		return
	}
	h.settle()
	for octave, counts := range h.counts {
		for bucket := 0; counts != nil && bucket < buckets; bucket++ {
			if counts[bucket] > 0 && !yield(octave*buckets+bucket, counts[bucket]) {
				return
			}
		}
	}
}

// Merge adds everything that other has counted.
func (h *Histogram) Merge(other *Histogram) {
	if other.count == 0 {
		return
	}
	if h.count == 0 || other.min < h.min {
		h.min = other.min
	}
	h.count, h.sum, h.max = h.count+other.count, h.sum+other.sum, max(h.max, other.max)
	for _, index := range other.recent {
		*h.counter(int(index))++
	}
	for octave := 0; other.counts != nil && octave < octaves; octave++ {
		for bucket := 0; other.counts[octave] != nil && bucket < buckets; bucket++ {
			*h.counter(octave*buckets + bucket) += other.counts[octave][bucket]
		}
	}
}

// Count is how many durations were added.
func (h *Histogram) Count() uint64 { return h.count }

// Max is the greatest duration added.
func (h *Histogram) Max() time.Duration { return h.max }

// Mean is the mean in seconds, or NaN for an empty histogram.
func (h *Histogram) Mean() float64 { return h.sum / float64(h.count) / float64(time.Second) }

// Buckets yields the middle and the count of each bucket in use, in order.
func (h *Histogram) Buckets() iter.Seq2[time.Duration, uint64] {
	return func(yield func(time.Duration, uint64) bool) {
		for index, count := range h.used {
			if !yield(h.middle(index), count) {
				return
			}
		}
	}
}

func (h *Histogram) middle(index int) time.Duration {
	middle := time.Duration(index % buckets)
	if octave := index / buckets; octave > 0 {
		middle = (buckets+middle)<<(octave-1) + 1<<(octave-1)/2
	}
	return min(max(middle, h.min), h.max)
}

// Quantile is the least duration that a share q of all are at or below.
func (h *Histogram) Quantile(q float64) time.Duration { return h.Quantiles(q)[0] }

// Quantiles is Quantile for several shares, given in rising order, in one pass.
func (h *Histogram) Quantiles(shares ...float64) []time.Duration {
	found := make([]time.Duration, 0, len(shares))
	var below uint64
	for index, count := range h.used {
		below += count
		for len(found) < len(shares) && float64(below) >= shares[len(found)]*float64(h.count) {
			found = append(found, h.middle(index))
		}
	}
	for len(found) < len(shares) {
		found = append(found, h.max)
	}
	return found
}
