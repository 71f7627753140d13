package ranking

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"testbed/orchestrator/internal/describe/experiment"
	"testbed/orchestrator/internal/store/result"
)

const seedKey = "seed"

// keysBesideSeed lists the keys that an experiment's sweep and cases set, but for the seed.
func keysBesideSeed(e *experiment.Experiment) []string {
	keys := e.CaseKeys()
	for _, param := range e.Variants[0].Params {
		keys = append(keys, param.Key)
	}
	return slices.DeleteFunc(keys, func(key string) bool { return key == seedKey || isCase(key) })
}

// settingsOf gives a variant's values of some keys, as one text.
func settingsOf(v *experiment.Variant, keys []string) string {
	values := make([]string, len(keys))
	for i, key := range keys {
		values[i], _ = v.Setting(key) // empty if it has none
	}
	return fmt.Sprintf("%q", values)
}

// values has a candidate's independent samples of a metric: each is a mean over its settings,
// or NaN where a run is missing. No two share a seed, and those of rivals pair up.
func (st *Standings) values(c *Candidate, m result.Metric) []float64 {
	if !st.repeatsSeeds(c) {
		return st.byRepetition(c, m)
	}
	settings := partition(c.Variants, func(v *Variant) string { return v.unseeded })
	seeds := st.seedsOf(settings[0])
	hasOtherSeeds := func(variants []*Variant) bool { return !slices.Equal(st.seedsOf(variants), seeds) }
	if slices.ContainsFunc(settings, hasOtherSeeds) {
		return st.withoutRepeats(c, st.byRepetition(c, m))
	}
	return bySeed(settings, seeds, m)
}

// repeatsSeeds reports whether a candidate plays one seed in two different repetitions.
func (st *Standings) repeatsSeeds(c *Candidate) bool {
	first := firstSeeds(c.Variants)
	for i := 1; i < len(first); i++ {
		if first[i]-first[i-1] < int64(st.rounds) {
			return true
		}
	}
	return false
}

// firstSeeds lists the seeds of the variants' first repetition, in order and each once.
func firstSeeds(variants []*Variant) []int64 {
	seeds := make([]int64, len(variants))
	for i, v := range variants {
		seeds[i] = v.Plan.Seed
	}
	slices.Sort(seeds)
	return slices.Compact(seeds)
}

// seedsOf lists the seeds of all the variants' repetitions, in order and each once.
func (st *Standings) seedsOf(variants []*Variant) []int64 {
	seeds := map[int64]bool{}
	for _, first := range firstSeeds(variants) {
		for repetition := range int64(st.rounds) {
			seeds[first+repetition] = true
		}
	}
	return slices.Sorted(maps.Keys(seeds))
}

// total adds up values for their mean.
type total struct {
	sum   float64
	count int
}

func (t total) plus(value float64) total { return total{t.sum + value, t.count + 1} }

// mean is NaN if there are fewer values than the least.
func (t total) mean(least int) float64 {
	if t.count < least {
		return math.NaN()
	}
	return t.sum / float64(t.count)
}

// byRepetition has a sample for each repetition.
func (st *Standings) byRepetition(c *Candidate, m result.Metric) []float64 {
	totals := make([]total, st.rounds)
	for _, run := range c.Runs() {
		if value, known := m.Value(&run.Figures); known && run.Repetition >= 0 {
			totals[run.Repetition] = totals[run.Repetition].plus(value)
		}
	}
	values := make([]float64, len(totals))
	for i, t := range totals {
		values[i] = t.mean(len(c.Variants))
	}
	return values
}

// bySeed has a sample for each seed. The variants of one setting differ only in
// their seed, and their runs of the same seed count as one, by their mean.
func bySeed(settings [][]*Variant, seeds []int64, m result.Metric) []float64 {
	values := make([]float64, len(seeds))
	for _, variants := range settings {
		copies := map[int64]total{}
		for _, v := range variants {
			for _, run := range v.Runs {
				if value, known := m.Value(&run.Figures); known {
					copies[run.Seed] = copies[run.Seed].plus(value)
				}
			}
		}
		for i, seed := range seeds {
			values[i] += copies[seed].mean(1) / float64(len(settings))
		}
	}
	return values
}

// withoutRepeats blanks each repetition that has a seed of an earlier one which is kept.
// It serves cases with seeds of their own, where a seed need not have every setting.
func (st *Standings) withoutRepeats(c *Candidate, values []float64) []float64 {
	first, used := firstSeeds(c.Variants), map[int64]bool{}
	for repetition := range int64(len(values)) {
		if slices.ContainsFunc(first, func(seed int64) bool { return used[seed+repetition] }) {
			values[repetition] = math.NaN()
			continue
		}
		for _, seed := range first {
			used[seed+repetition] = true
		}
	}
	return values
}
