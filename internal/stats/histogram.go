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
	octaves    = 64 - bucketBits
	maxRecent  = 512
)

// Histogram counts durations in bounded memory. Its count, mean, least and
// greatest value are exact. The zero Histogram is empty.
//
// With thousands of sensors, counting each value at once would miss the
// processor's cache every time, and most never get enough values to need the
// counts at all. So a value is first counted in latest, which fills the struct to
// one cache line, and then waits in recent.
type Histogram struct {
	count    uint64
	sum      float64
	min, max time.Duration
	// latest has the newest first, and zeros at its end until it is full.
	latest  [6]repeat
	earlier *earlier
}

// repeat is a bucket's index in the upper half, and a count in the lower.
type repeat uint32

const mostRepeats = 1<<16 - 1

func (r repeat) index() int    { return int(r >> 16) }
func (r repeat) count() uint64 { return uint64(r & mostRepeats) }

type earlier struct {
	recent []repeat
	counts *[octaves]*[buckets]uint64
}

// Add counts one duration; a negative one counts as zero.
func (h *Histogram) Add(d time.Duration) {
	d = max(d, 0)
	if h.count == 0 || d < h.min {
		h.min = d
	}
	h.count, h.sum, h.max = h.count+1, h.sum+float64(d), max(h.max, d)
	// Values often take turns between two buckets, as those of hits and of misses do.
	switch none, l := repeat(bucketOf(d))<<16, &h.latest; {
	case l[0]-none < mostRepeats:
		l[0]++
	case l[1]-none < mostRepeats:
		l[1]++
	default:
		if l[5] != 0 {
			h.passOn()
		}
		l[0], l[1], l[2], l[3], l[4], l[5] = none+1, l[0], l[1], l[2], l[3], l[4]
	}
}

func bucketOf(d time.Duration) int {
	octave := max(0, bits.Len64(uint64(d))-bucketBits)
	return octave*buckets + int(uint64(d)>>max(0, octave-1)%buckets)
}

func (h *Histogram) older() *earlier {
	if h.earlier == nil {
		h.earlier = &earlier{}
	}
	return h.earlier
}

// passOn empties latest.
func (h *Histogram) passOn() {
	const firstSize, growth = 32, 4
	e := h.older()
	if size := cap(e.recent); len(e.recent)+len(h.latest) > size {
		if size >= maxRecent {
			e.count(e.recent)
			e.recent = e.recent[:0]
		} else {
			e.recent = append(make([]repeat, 0, max(firstSize, growth*size)), e.recent...)
		}
	}
	e.recent = append(e.recent, h.latest[:]...)
	clear(h.latest[:])
}

func (e *earlier) count(repeats []repeat) {
	for _, r := range repeats {
		*e.counter(r.index()) += r.count()
	}
}

func (e *earlier) counter(index int) *uint64 {
	if e.counts == nil {
		e.counts = new([octaves]*[buckets]uint64)
	}
	octave := &e.counts[index/buckets]
	if *octave == nil {
		*octave = new([buckets]uint64)
	}
	return &(*octave)[index%buckets]
}

// parts returns the values that wait, and the counts of the others.
func (h *Histogram) parts() (waiting [2][]repeat, counts *[octaves]*[buckets]uint64) {
	if waiting[0] = h.latest[:]; h.earlier != nil {
		waiting[1], counts = h.earlier.recent, h.earlier.counts
	}
	return waiting, counts
}

// noCounts stands for an octave in which nothing has been counted.
var noCounts [buckets]uint64

// used yields the index and the count of each bucket in use, in order.
func (h *Histogram) used(yield func(index int, count uint64) bool) {
	var uncounted [octaves * buckets]uint32
	var inUse [octaves]uint64 // a bit for each bucket
	waiting, counts := h.parts()
	for _, repeats := range waiting {
		for _, r := range repeats {
			uncounted[r.index()] += uint32(r.count())
			inUse[r.index()/buckets] |= 1 << (r.index() % buckets)
		}
	}
	for octave, marks := range &inUse {
		counted := &noCounts
		if counts != nil && counts[octave] != nil {
			counted, marks = counts[octave], math.MaxUint64
		}
		for ; marks != 0; marks &= marks - 1 {
			bucket := bits.TrailingZeros64(marks)
			index := octave*buckets + bucket
			if count := uint64(uncounted[index]) + counted[bucket]; count > 0 && !yield(index, count) {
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
	e := h.older()
	waiting, counts := other.parts()
	e.count(waiting[0])
	e.count(waiting[1])
	for octave := 0; counts != nil && octave < octaves; octave++ {
		for bucket := 0; counts[octave] != nil && bucket < buckets; bucket++ {
			*e.counter(octave*buckets + bucket) += counts[octave][bucket]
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
