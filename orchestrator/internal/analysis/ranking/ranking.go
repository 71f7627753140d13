package ranking

import (
	"cmp"
	"math"
	"slices"

	"testbed/internal/stats"
	"testbed/orchestrator/internal/store/result"
)

// Standings is a study's variants, ranked by one metric.
type Standings struct {
	*Study
	Objective result.Metric
	// Rankings has one ranking, unless the candidates did not meet the same conditions.
	Rankings []*Ranking
	// Unranked is the variants that had no rival under their conditions.
	Unranked []*Candidate
}

// Ranking is two or more candidates that met in the same settings.
type Ranking struct {
	// Where is the conditions that set it apart from the study's other rankings.
	Where string
	// Candidates has those that compete, the best first, and then the others.
	Candidates []*Candidate
	// Competing counts the candidates that can win.
	Competing int
	// Settings counts the combinations of other swept values that each candidate is
	// averaged over, and Skipped those in which some candidate has no complete run.
	Settings, Skipped int
}

// Candidate is one policy or case, with its variant in each setting.
type Candidate struct {
	Name string
	// Index is the candidate's place in the sweep, whatever its rank.
	Index    int
	Variants []*Variant
	Score    stats.Estimate
	Role     Role
	// Reason says why the candidate cannot win, as a clause such as "it knows the future".
	Reason string
}

// Rank ranks the study by a metric; "" means the experiment's objective, or else a usual one.
func (s *Study) Rank(metric string) *Standings {
	st := &Standings{Study: s}
	st.divide(s.Complete, "", func(v *Variant) string { return v.condition }, func(v *Variant) string { return v.Where.String() })
	for _, r := range st.Rankings {
		r.judge()
	}
	st.Objective = st.usualObjective()
	if name := cmp.Or(metric, s.Objective); name != "" {
		st.Objective = s.Metric(name)
	}
	for _, c := range st.Candidates() {
		c.Score = st.Mean(c, st.Objective)
	}
	for _, r := range st.Rankings {
		r.sort(st.Objective)
	}
	return st
}

// Candidates lists every candidate, ranked or not.
func (st *Standings) Candidates() []*Candidate {
	var all []*Candidate
	for _, r := range st.Rankings {
		all = append(all, r.Candidates...)
	}
	return append(all, st.Unranked...)
}

// partition groups variants by a key, in order of first appearance.
func partition(variants []*Variant, key func(*Variant) string) (groups [][]*Variant) {
	index := map[string]int{}
	for _, v := range variants {
		k := key(v)
		if _, seen := index[k]; !seen {
			index[k] = len(groups)
			groups = append(groups, nil)
		}
		groups[index[k]] = append(groups[index[k]], v)
	}
	return groups
}

func (v *Variant) setting() string { return v.condition + "\n" + v.Where.Canonical() }

// divide makes one ranking of the variants if all their candidates share a setting.
// Otherwise it splits them by each key in turn.
func (st *Standings) divide(variants []*Variant, where string, keys ...func(*Variant) string) {
	candidates := partition(variants, func(v *Variant) string { return v.Who.Canonical() })
	if len(candidates) < 2 {
		for _, v := range variants {
			st.Unranked = append(st.Unranked, &Candidate{Name: st.Label(v.Params), Index: len(st.Unranked), Variants: []*Variant{v}})
		}
		return
	}
	settings := partition(variants, (*Variant).setting)
	shared := slices.DeleteFunc(slices.Clone(settings), func(met []*Variant) bool { return len(met) < len(candidates) })
	if len(shared) == 0 {
		for _, group := range partition(variants, keys[0]) {
			st.divide(group, keys[0](group[0]), keys[1:]...)
		}
		return
	}
	r := &Ranking{Where: where, Settings: len(shared), Skipped: len(settings) - len(shared)}
	for i, own := range partition(slices.Concat(shared...), func(v *Variant) string { return v.Who.Canonical() }) {
		r.Candidates = append(r.Candidates, &Candidate{Name: st.Label(own[0].Who), Index: i, Variants: own})
	}
	st.Rankings = append(st.Rankings, r)
}

// usualObjective is the first usual metric that tells the candidates apart.
func (st *Standings) usualObjective() result.Metric {
	names := []string{"accuracy", "hit_rate", "energy_j", "delay_s.mean", "aoi_s.mean"}
	if slices.ContainsFunc(st.Complete, func(v *Variant) bool { return v.Plan.Traits().AgeLimits != nil }) {
		names = slices.Insert(names, 0, "energy_j")
		// A β that the file gives replaces the profile's figures.
		if !slices.ContainsFunc(st.Complete, lacksBeta) && !slices.ContainsFunc(st.Rankings, (*Ranking).mixesBetas) {
			names = slices.Insert(names, 0, result.CostKey)
		}
	}
	all := st.Candidates()
	competing := slices.DeleteFunc(slices.Clone(all), func(c *Candidate) bool { return c.Role != Competitor })
	if len(competing) < 2 {
		competing = all
	}
	for _, name := range names {
		m := st.Metric(name)
		var means []float64
		for _, c := range competing {
			if e := st.Mean(c, m); e.N > 0 {
				means = append(means, e.Mean)
			}
		}
		if len(means) > 0 && (len(competing) == 1 || m.Order(slices.Min(means), slices.Max(means)) != 0) {
			return m
		}
	}
	return st.Metric("hit_rate")
}

func lacksBeta(v *Variant) bool { return v.Plan.Beta() == nil }

// mixesBetas reports whether rivals in one setting are charged by different βs.
func (r *Ranking) mixesBetas() bool {
	for _, c := range r.Candidates {
		for setting, v := range c.Variants {
			own, first := v.Plan.Beta(), r.Candidates[0].Variants[setting].Plan.Beta()
			if own != first && (own == nil || first == nil || *own != *first) {
				return true
			}
		}
	}
	return false
}

func (r *Ranking) sort(m result.Metric) {
	for _, c := range r.Candidates {
		if c.Role == Competitor && c.Score.N == 0 {
			c.Role, c.Reason = Excluded, "it has no "+m.Heading()
			if r.Settings > 1 {
				c.Reason += " for every setting of one repetition"
			}
		}
		if c.Role == Competitor {
			r.Competing++
		}
	}
	slices.SortStableFunc(r.Candidates, func(a, b *Candidate) int {
		return cmp.Or(cmp.Compare(a.Role, b.Role), cmp.Compare(min(1, b.Score.N), min(1, a.Score.N)), m.Order(a.Score.Mean, b.Score.Mean))
	})
}

// Runs lists the candidate's complete runs.
func (c *Candidate) Runs() []*result.Run {
	var runs []*result.Run
	for _, v := range c.Variants {
		runs = append(runs, v.Runs...)
	}
	return runs
}

// Mean is a candidate's mean over the repetitions. N is 0 if none has the metric.
func (st *Standings) Mean(c *Candidate, m result.Metric) stats.Estimate {
	return stats.MeanAt(slices.DeleteFunc(st.values(c, m), math.IsNaN), st.Level)
}

// Comparisons counts the differences from the best that a ranking makes a claim on.
func (r *Ranking) Comparisons() int { return max(1, r.Competing-1) }

// Gap is a candidate's difference from the best, paired by repetition. Its interval is
// widened by Bonferroni's rule, so that all of a ranking's intervals hold together.
func (st *Standings) Gap(r *Ranking, c *Candidate) stats.Estimate {
	level := 1 - (1-st.Level)/float64(r.Comparisons())
	return stats.Paired(st.values(r.Candidates[0], st.Objective), st.values(c, st.Objective)).At(level)
}

// unbeaten counts the settings in which no competitor does better than the best.
func (st *Standings) unbeaten(r *Ranking) (count int) {
	for setting := range r.Settings {
		own := st.Estimate(r.Candidates[0].Variants[setting], st.Objective)
		beats := func(c *Candidate) bool {
			return st.Objective.Order(st.Estimate(c.Variants[setting], st.Objective).Mean, own.Mean) < 0
		}
		if !slices.ContainsFunc(r.Candidates[1:r.Competing], beats) {
			count++
		}
	}
	return count
}

// Columns lists the metrics of a table, each once: the named ones, the usual ones
// that the runs have, and the objective.
func (st *Standings) Columns(first ...string) []result.Metric {
	var wanted, columns []result.Metric
	for _, name := range first {
		wanted = append(wanted, st.Metric(name))
	}
	for _, m := range slices.Concat(wanted, result.MetricsFor(result.Tabled, st.Runs), []result.Metric{st.Objective}) {
		if !slices.ContainsFunc(columns, func(other result.Metric) bool { return other.Name == m.Name }) {
			columns = append(columns, m)
		}
	}
	return columns
}
