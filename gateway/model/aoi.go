// Package model holds the analytic models behind the cache policies. They are
// pure functions, so a gateway, the command line and a report get the same figures.
package model

import (
	"cmp"
	"math"
	"time"

	"testbed/internal/units"
)

// maxWindow bounds the search, which free samples and a tiny least period
// would otherwise prolong without end.
const maxWindow = 1000

// Window is a cache in front of a sensor that samples every Period. A reading
// is reused until it is W periods old. Requests arrive as a Poisson process,
// Rate a second; an infinite Rate is the worst case for age.
type Window struct {
	W      int
	Period time.Duration
	Rate   float64
}

// Length is the age at which a reading expires.
func (w Window) Length() time.Duration { return units.Scale(w.Period, float64(w.W)) }

// busy is the chance that a period has a request.
func (w Window) busy() float64 { return -math.Expm1(-w.Rate * w.Period.Seconds()) }

// Within is the distribution function of age: the share of answers that are
// at most this old.
func (w Window) Within(age time.Duration) float64 {
	// The period in which a reading is fetched always has a request; each later one may.
	periods, busy := max(0, age.Seconds()/w.Period.Seconds()), w.busy()
	return min(1, (min(periods, 1)+max(0, periods-1)*busy)/(1+float64(w.W-1)*busy))
}

// MeanAge is the mean age of an answer, in seconds.
func (w Window) MeanAge() float64 {
	later := float64(w.W-1) * w.busy()
	return w.Period.Seconds() / 2 * (1 + float64(w.W)*later/(1+later))
}

// PollInterval is the mean time between fetches, in seconds.
func (w Window) PollInterval() float64 {
	return w.Period.Seconds() * (float64(w.W-1) + 1/w.busy())
}

// Cost is the sensor's power, in units of one sample and one transmission a
// second. Beta is the transmission's share of that unit.
func (w Window) Cost(beta float64) float64 {
	return beta/w.PollInterval() + (1-beta)/w.Period.Seconds()
}

// AgeGoal asks that a share Alpha of the answers be at most Limit old.
type AgeGoal struct {
	Limit time.Duration
	Alpha float64 // above 0, at most 1
	// Beta is a transmission's share of the energy of one sample and one transmission.
	Beta float64
	// MinPeriod is the fastest that the board samples; 0 stands for a tenth of Limit.
	MinPeriod time.Duration
}

// LongestPeriod is the slowest sampling that meets the goal, with or without a cache.
func (g AgeGoal) LongestPeriod() time.Duration { return units.Scale(g.Limit, 1/g.Alpha) }

// Cheapest returns the window that meets the goal at the least Cost, for a rate
// above 0. It reports false if MinPeriod is too long for any.
func (g AgeGoal) Cheapest(rate float64) (Window, bool) {
	g.MinPeriod = cmp.Or(g.MinPeriod, g.Limit/10)
	best := Window{W: 1, Period: g.LongestPeriod(), Rate: rate}
	if best.Period < g.MinPeriod {
		return Window{}, false
	}
	// For each W the longest period is the cheapest, and it shrinks as W grows.
	for w := best; w.W < maxWindow; {
		w.W++
		w.Period = g.longestFor(w)
		if w.Period < max(g.MinPeriod, 1) || (1-g.Beta)/w.Period.Seconds() >= best.Cost(g.Beta) {
			break
		}
		if w.Cost(g.Beta) < best.Cost(g.Beta) {
			best = w
		}
	}
	return best, true
}

// longestFor bisects for the longest period, up to w's own, that meets the goal.
func (g AgeGoal) longestFor(w Window) time.Duration {
	met, unmet := g.Limit/time.Duration(w.W), w.Period+1
	for unmet-met > 1 {
		if w.Period = met + (unmet-met)/2; w.Within(g.Limit) >= g.Alpha {
			met = w.Period
		} else {
			unmet = w.Period
		}
	}
	return met
}
