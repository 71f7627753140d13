// Package stats summarises measurements.
package stats

import (
	"iter"
	"math"
	"math/bits"
	"time"
)

// Each power of two is split into 64 buckets of equal width, and a percentile
// is the middle of its bucket: within 1/128, or 0.8%, of the exact value.
const (
	bucketBits = 6
	buckets    = 1 << bucketBits
)

// Histogram counts durations in bounded memory. Its count, mean, least and
// greatest value are exact. The zero Histogram is empty.
type Histogram struct {
	count    uint64
	sum      float64
	min, max time.Duration
	octaves  [64 - bucketBits]*[buckets]uint64
}

// Add counts one duration; a negative one counts as zero.
func (h *Histogram) Add(d time.Duration) {
	d = max(d, 0)
	if h.count == 0 || d < h.min {
		h.min = d
	}
	h.count, h.sum, h.max = h.count+1, h.sum+float64(d), max(h.max, d)
	octave := max(0, bits.Len64(uint64(d))-bucketBits)
	h.octave(octave)[uint64(d)>>max(0, octave-1)%buckets]++
}

func (h *Histogram) octave(i int) *[buckets]uint64 {
	if h.octaves[i] == nil {
		h.octaves[i] = new([buckets]uint64)
	}
	return h.octaves[i]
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
	for i, counts := range other.octaves {
		if counts != nil {
			into := h.octave(i)
			for bucket, count := range counts {
				into[bucket] += count
			}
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
		for octave, counts := range h.octaves {
			if counts == nil {
				continue
			}
			for bucket, count := range counts {
				middle := time.Duration(bucket)
				if octave > 0 {
					middle = (buckets+middle)<<(octave-1) + 1<<(octave-1)/2
				}
				if count > 0 && !yield(min(max(middle, h.min), h.max), count) {
					return
				}
			}
		}
	}
}

// Quantile is the least duration that a share q of all are at or below.
func (h *Histogram) Quantile(q float64) time.Duration {
	rank := max(1, uint64(math.Ceil(q*float64(h.count))))
	for middle, count := range h.Buckets() {
		if rank <= count {
			return middle
		}
		rank -= count
	}
	return h.max
}
