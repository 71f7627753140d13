package stats

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestPercentilesAreWithinTheDocumentedError(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, spread := range []float64{0.01, 1, 5} {
		var halves [2]Histogram
		values, sum := make([]time.Duration, 10001), 0.0
		for i := range values {
			values[i] = time.Duration(1e6 * math.Exp(spread*random.NormFloat64()))
			halves[i%2].Add(values[i])
			sum += values[i].Seconds()
		}
		slices.Sort(values)
		h := &halves[0]
		h.Merge(&halves[1])
		for q := 0.005; q < 1; q += 0.005 {
			exact := values[int(math.Ceil(q*float64(len(values))))-1]
			if got := h.Quantile(q); (got - exact).Abs() > exact/128 {
				t.Errorf("spread %g: quantile %.3f is %s, exactly %s", spread, q, got, exact)
			}
		}
		if mean := sum / float64(len(values)); math.Abs(h.Mean()-mean) > 1e-9*mean || h.Max() != values[len(values)-1] {
			t.Errorf("spread %g: mean %g, max %s", spread, h.Mean(), h.Max())
		}
	}
}

func TestEqualValuesAreExact(t *testing.T) {
	var h Histogram
	h.Add(1234567)
	h.Add(1234567)
	if got := h.Quantile(0.5); got != 1234567 {
		t.Errorf("got %d", got)
	}
}

func TestIntervals(t *testing.T) {
	// t(0.975, 4) = 2.776, and the standard error is √0.5.
	if e := Mean([]float64{1, 2, 3, 4, 5}); e.Mean != 3 || math.Abs(*e.HalfWidth-1.963) > 0.001 {
		t.Errorf("got %g ± %g", e.Mean, *e.HalfWidth)
	}
	if Mean([]float64{1}).HalfWidth != nil {
		t.Error("one repetition gave an interval")
	}
}

func TestReadingBetweenAddsChangesNothing(t *testing.T) {
	var read, unread Histogram
	random := rand.New(rand.NewPCG(3, 4))
	for i := range 3 * maxRecent {
		d := time.Duration(random.Int64N(1e9))
		read.Add(d)
		unread.Add(d)
		if i%100 == 0 {
			read.Quantile(0.5)
		}
	}
	for _, q := range []float64{0.01, 0.5, 0.99} {
		if read.Quantile(q) != unread.Quantile(q) {
			t.Errorf("quantile %g is %s, or %s if never read before", q, read.Quantile(q), unread.Quantile(q))
		}
	}
}

func TestRepeatedValuesAreAllCounted(t *testing.T) {
	var h, merged Histogram
	random, want := rand.New(rand.NewPCG(5, 6)), map[time.Duration]uint64{}
	for range 4 * maxRecent {
		d := time.Duration(random.IntN(5)) // each has a bucket of its own
		times := 1 + random.IntN(3)
		if random.IntN(500) == 0 {
			times = 2*mostRepeats + random.IntN(3)
		}
		for range times {
			h.Add(d)
		}
		want[d] += uint64(times)
	}
	merged.Merge(&h)
	for _, each := range []*Histogram{&h, &merged} {
		if got := maps.Collect(each.Buckets()); !maps.Equal(got, want) || each.Count() < mostRepeats {
			t.Errorf("counted %v, want %v", got, want)
		}
	}
}
