package ranking

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"testbed/internal/text"
	"testbed/orchestrator/internal/store/result"
)

// MostNamed bounds each list in a finding; the tables have the rest.
const MostNamed = 3

// Finding is what one experiment showed.
type Finding struct {
	Experiment string `json:"experiment"`
	Metric     string `json:"metric,omitempty"`
	Text       string `json:"text"`
	// Winner is the label of the best candidate that can win. It is absent for a tie.
	Winner string `json:"winner,omitempty"`
	// Significant is true if the winner's lead over every rival exceeds its interval.
	Significant bool `json:"significant,omitempty"`
}

// claim is what one ranking showed.
type claim struct {
	sentences   []string
	winner      string
	significant bool
}

func (c *claim) sayf(format string, args ...any) {
	c.sentences = append(c.sentences, fmt.Sprintf(format, args...))
}

// Finding says what the standings show, and what was left out of them.
func (st *Standings) Finding() Finding {
	f := Finding{Experiment: st.Name, Metric: st.Objective.Name}
	var all claim
	switch {
	case len(st.Complete) == 0:
		f.Metric = ""
		all.sayf("No run is complete, so there is no finding.")
	case !slices.ContainsFunc(st.Candidates(), func(c *Candidate) bool { return c.Score.N > 0 }):
		all.sayf("No run has a figure for %s.", st.Title(st.Objective))
		all.sayFailures("the", st.Runs)
	case len(st.Rankings) == 0:
		all = st.describeUnranked()
	default:
		all = st.describeRankings()
	}
	st.sayWhatIsMissing(&all)
	f.Text, f.Winner, f.Significant = strings.Join(all.sentences, " "), all.winner, all.significant && all.winner != ""
	return f
}

// describeRankings has a winner only if every ranking has the same one.
func (st *Standings) describeRankings() (all claim) {
	for i, r := range st.Rankings {
		c := st.describe(r)
		if r.Where != "" {
			c.sentences[0] = fmt.Sprintf("With %s: %s", r.Where, c.sentences[0])
		}
		if i == 0 {
			all.winner, all.significant = c.winner, true
		}
		if c.winner != all.winner {
			all.winner = ""
		}
		all.significant = all.significant && c.significant
		if i < MostNamed {
			all.sentences = append(all.sentences, c.sentences...)
		}
	}
	if more := len(st.Rankings) - MostNamed; more > 0 {
		all.sayf("The report has %s under other conditions.", text.Plural(more, "more ranking"))
	}
	if len(st.Unranked) > 0 {
		all.sayf("Not ranked, for want of a rival under the same conditions: %s.", names(st.Unranked))
	}
	return all
}

// describeUnranked gives the value of a lone variant, or the range over conditions.
func (st *Standings) describeUnranked() (c claim) {
	m, title := st.Objective, st.Title(st.Objective)
	scored := slices.DeleteFunc(slices.Clone(st.Unranked), func(c *Candidate) bool { return c.Score.N == 0 })
	slices.SortStableFunc(scored, func(a, b *Candidate) int { return m.Order(a.Score.Mean, b.Score.Mean) })
	first, last := scored[0], scored[len(scored)-1]
	switch {
	case len(st.Unranked) > 1:
		c.sayf("The %s ranges from %s (%s) to %s (%s).", title, m.FormatEstimate(first.Score), first.Name, m.FormatEstimate(last.Score), last.Name)
		c.sayf("These ran under different conditions, so none is ranked.")
	case first.Score.N == 1:
		c.sayf("The %s is %s, in one run, which gives no interval.", title, m.FormatEstimate(first.Score))
	default:
		c.sayf("The %s is %s, over %d repetitions.", title, m.FormatEstimate(first.Score), first.Score.N)
	}
	st.sayLimitKept(&c, "The", st.Complete)
	c.sayFailures("the", st.Runs)
	c.sayPolicyNote(st.Runs)
	broken := slices.DeleteFunc(slices.Clone(st.Unranked), func(c *Candidate) bool { return c.Variants[0].brokenRule() == "" })
	for _, b := range broken[:min(len(broken), MostNamed)] {
		c.sayf("Note on %s: %s.", b.Name, b.Variants[0].brokenRule())
	}
	return c
}

func (st *Standings) describe(r *Ranking) (c claim) {
	if st.Objective.Name == result.CostKey && r.mixesBetas() {
		c.sayf("These costs have different βs, so none wins. List the key that sets β under conditions.")
		return c
	}
	if r.Competing == 0 {
		c.sayf("None can win.")
	} else {
		st.sayBest(&c, r)
		st.sayAboveIdle(&c, r)
		st.sayLimitKept(&c, r.Candidates[0].Name+"'s", r.Candidates[0].Variants)
		st.sayPrice(&c, r)
		c.sayPolicyNote(r.Candidates[0].Runs())
		c.sayFailures(r.Candidates[0].Name+"'s", r.Candidates[0].Runs())
	}
	if r.Competing > 1 {
		c.sayFailures(r.Candidates[1].Name+"'s", r.Candidates[1].Runs())
	}
	st.sayWhoCannotWin(&c, r)
	st.warnOfIdlePower(&c, r)
	if st.repeatsSeeds(r.Candidates[0]) {
		c.sayf("Some seeds were played more than once; each counts once.")
	}
	if r.Skipped > 0 {
		c.sayf("The ranking leaves out %s in which not all have a complete run.", text.Plural(r.Skipped, "setting"))
	}
	return c
}

// sayBest claims "beats" only if the lead over every rival exceeds its interval.
func (st *Standings) sayBest(c *claim, r *Ranking) {
	m, best := st.Objective, r.Candidates[0]
	most := "lowest " + st.Title(m)
	if m.Better == result.Higher {
		most = "highest " + st.Title(m)
	}
	if r.Competing < len(r.Candidates) {
		most += " of those that can win"
	}
	score := m.FormatEstimate(best.Score)
	if r.Settings > 1 {
		score += fmt.Sprintf(" on average over %d settings", r.Settings)
	}
	rivals := r.Candidates[1:r.Competing]
	if tied := slices.DeleteFunc(slices.Clone(rivals), func(rival *Candidate) bool {
		return m.Order(best.Score.Mean, rival.Score.Mean) != 0
	}); len(tied) > 0 {
		c.sayf("%s tie for the %s, %s.", names(slices.Insert(tied, 0, best)), most, score)
		return
	}
	c.winner = best.Name
	head := fmt.Sprintf("%s has the %s, %s", best.Name, most, score)
	if len(rivals) == 0 {
		c.sayf("%s.", head)
		return
	}
	if r.Settings > 1 {
		head += fmt.Sprintf(", and is unbeaten in %d of them", st.unbeaten(r))
	}
	st.sayLead(c, r, head)
}

// sayLead speaks of the first rival that is not clearly behind, or else of the runner-up.
func (st *Standings) sayLead(c *claim, r *Ranking, head string) {
	m, rivals := st.Objective, r.Candidates[1:r.Competing]
	unclear := slices.IndexFunc(rivals, func(rival *Candidate) bool {
		gap := st.Gap(r, rival)
		return !gap.ExcludesZero() || m.Order(0, gap.Mean) >= 0
	})
	rival := rivals[max(0, unclear)]
	lead := st.Gap(r, rival)
	ahead := m.Order(0, lead.Mean) < 0
	lead.Mean = math.Abs(lead.Mean)
	switch {
	case unclear < 0:
		c.significant = true
		c.sayf("%s; it beats %s by %s over %d paired repetitions.", head, rival.Name, m.FormatEstimate(lead), lead.N)
	case lead.N == 0:
		c.winner = ""
		c.sayf("%s, but shares no repetition with %s.", head, rival.Name)
	case !ahead:
		c.winner = ""
		c.sayf("%s, but is not ahead of %s in the repetitions that both completed.", head, rival.Name)
	case lead.HalfWidth == nil:
		c.sayf("%s; it leads %s by %s, but one repetition cannot tell that from chance.", head, rival.Name, m.Format(lead.Mean))
	default:
		c.sayf("%s, but its lead of %s over %s could be chance.", head, m.FormatEstimate(lead), rival.Name)
	}
}

// sayAboveIdle puts a lead in energy beside the part of the energy that a cache can change.
func (st *Standings) sayAboveIdle(c *claim, r *Ranking) {
	if r.Competing < 2 || c.winner == "" || st.Objective.Name != st.Metric("energy_j").Name {
		return
	}
	m, best, next := st.Metric(result.AboveIdleKey), r.Candidates[0], r.Candidates[1]
	own, other := st.Mean(best, m), st.Mean(next, m)
	if own.N > 0 && other.N > 0 && own.Mean < other.Mean {
		c.sayf("That is %s less than %s in all, and %s less above idle.",
			text.Percent(1-best.Score.Mean/next.Score.Mean), next.Name, text.Percent(1-own.Mean/other.Mean))
	}
}

// sayLimitKept puts the share of answers within the age limit beside a cost, which means little without it.
func (st *Standings) sayLimitKept(c *claim, whose string, variants []*Variant) {
	m := st.Metric("within_limit")
	var shares []float64
	for _, v := range variants {
		if share := st.Estimate(v, m); share.N > 0 {
			shares = append(shares, share.Mean)
		}
	}
	if st.Objective.Name != result.CostKey || len(shares) == 0 {
		return
	}
	span := slices.Compact([]string{m.Format(slices.Min(shares)), m.Format(slices.Max(shares))})
	c.sayf("%s share within the age limit is %s.", whose, strings.Join(span, " to "))
}

// sayPrice names the nearest rival whose answers are clearly fresher, or less wrong, than
// the best's. A hit rate stands for energy saved, so it also names one that uses clearly less.
func (st *Standings) sayPrice(c *claim, r *Ranking) {
	const noticeable = 1.05
	if c.winner == "" {
		return
	}
	type price struct{ metric, format string }
	prices := []price{
		{"aoi_s.mean", "Its answers are older: a mean age of %s, against %s for %s."},
		{"error.mae", "Its answers are further from the truth: a mean error of %s, against %s for %s."},
	}
	if st.Objective.Name == "hit_rate" {
		prices = append(prices, price{result.EnergyKey, "It uses more energy: %s, against %s for %s."})
	}
	for _, price := range prices {
		m := st.Metric(price.metric)
		if m.Name == st.Objective.Name {
			continue
		}
		own := st.Mean(r.Candidates[0], m)
		for _, rival := range r.Candidates[1:r.Competing] {
			other := st.Mean(rival, m)
			if other.N > 0 && own.Mean > noticeable*other.Mean {
				c.sayf(price.format, m.Format(own.Mean), m.Format(other.Mean), rival.Name)
				break
			}
		}
	}
}

// sayPolicyNote says if a policy of these runs was told something in advance, or failed.
func (c *claim) sayPolicyNote(runs []*result.Run) {
	for _, run := range runs {
		if notes := run.NotesOnPolicies(); len(notes) > 0 {
			c.sayf("Note: %.300s.", notes[0])
			return
		}
	}
}

func (c *claim) sayFailures(whose string, runs []*result.Run) {
	if share := result.FailedShare(runs); share > 0 {
		c.sayf("%s of %s requests failed.", text.Percent(share), whose)
	}
}

func (st *Standings) sayWhoCannotWin(c *claim, r *Ranking) {
	for _, role := range []Role{Excluded, Yardstick} {
		found := slices.DeleteFunc(slices.Clone(r.Candidates), func(c *Candidate) bool { return c.Role != role })
		for _, one := range found[:min(len(found), MostNamed)] {
			switch {
			case role == Excluded:
				c.sayf("%s cannot win: %s.", one.Name, one.Reason)
			case one.Score.N > 0:
				c.sayf("%s, at %s, is only a yardstick: %s.", one.Name, st.Objective.FormatEstimate(one.Score), one.Reason)
			}
		}
		if len(found) > MostNamed {
			c.sayf("Nor can %s win.", names(found[MostNamed:]))
		}
	}
}

// sayWhatIsMissing names the runs that are not complete, with their reasons.
func (st *Standings) sayWhatIsMissing(c *claim) {
	if len(st.Broken) > 0 {
		var listed []string
		for _, run := range st.Broken[:min(len(st.Broken), MostNamed)] {
			listed = append(listed, st.DescribeBroken(run))
		}
		if more := len(st.Broken) - len(listed); more > 0 {
			listed = append(listed, fmt.Sprintf("and %d more", more))
		}
		c.sayf("Left out: %s that did not complete: %s.", text.Plural(len(st.Broken), "run"), strings.Join(listed, "; "))
	}
	if unplayed := len(st.Variants) - len(st.Groups); unplayed > 0 && len(st.Groups) > 0 {
		c.sayf("%d of the %d combinations had no run.", unplayed, len(st.Variants))
	}
}

// DescribeBroken names a run that is not complete, and gives its status and reason.
func (s *Study) DescribeBroken(run *result.Run) string {
	return fmt.Sprintf("%s, seed %d (%s: %.300s)", s.Label(run.Params), run.Seed, run.Status, run.Reason)
}

// names lists candidates as "a, b and c", or the first few and the number of the rest.
func names(candidates []*Candidate) string {
	var listed []string
	for _, c := range candidates[:min(len(candidates), MostNamed)] {
		listed = append(listed, c.Name)
	}
	if more := len(candidates) - len(listed); more > 0 {
		listed = append(listed, fmt.Sprintf("%d more", more))
	}
	last := len(listed) - 1
	if last == 0 {
		return listed[0]
	}
	return strings.Join(listed[:last], ", ") + " and " + listed[last]
}
