package policy

import "time"

// leastGaps is how many gaps between requests a first estimate rests on.
const leastGaps = 10

// rateEstimate follows a sensor's request rate.
//
// A rate that is too low breaks the age limit, and one that is too high only
// costs a little energy. So it takes the higher of two estimates, which agree
// for Poisson requests: the plain one, and one that cuts long gaps short and so
// sees the rate within bursts.
type rateEstimate struct {
	seen       int
	last       time.Duration
	all, burst fadingRate
}

// fadingRate is events over exposure. Each event makes the earlier ones count less.
type fadingRate struct{ events, seconds float64 }

func (f *fadingRate) add(gap time.Duration, ended bool, memory int) {
	f.seconds += gap.Seconds()
	if ended {
		keep := 1 - 1/float64(memory)
		f.events, f.seconds = (f.events+1)*keep, f.seconds*keep
	}
}

func (f *fadingRate) rate() float64 { return f.events / max(f.seconds, 1e-9) }

// add counts a request. A gap longer than pause lies between bursts.
func (r *rateEstimate) add(at, pause time.Duration, memory int) (rate float64, known bool) {
	gap := at - r.last
	r.last = at
	if r.seen > 0 {
		r.all.add(gap, true, memory)
		r.burst.add(min(gap, pause), gap < pause, memory)
	}
	r.seen = min(r.seen, leastGaps) + 1
	return max(r.all.rate(), r.burst.rate()), r.seen > leastGaps
}
