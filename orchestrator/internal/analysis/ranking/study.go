// Package ranking decides what an experiment showed: which variants compete, which
// of them can win, and the sentence that says so. docs/report.md has the rules.
package ranking

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"testbed/internal/stats"
	"testbed/orchestrator/internal/describe/experiment"
	"testbed/orchestrator/internal/store/result"
)

// Study is one experiment with its runs.
type Study struct {
	*experiment.Experiment
	// Groups has every variant that was played, in the order of the plan.
	Groups []*Variant
	// Complete is the Groups with a complete run.
	Complete []*Variant
	// Runs is the complete runs, and Broken the others.
	Runs, Broken []*result.Run
	Verdicts     []result.Verdict
	// Level is the confidence level of the intervals.
	Level float64

	// rounds counts the repetitions that were begun, which a campaign may have added to.
	rounds int
}

// Variant is the runs of one combination of swept values.
type Variant struct {
	result.Group
	Plan *experiment.Variant
	// Who is the values that compete, such as the eviction policy, and Where the others.
	Who, Where result.Params

	// condition is equal in variants that may be ranked against each other.
	condition string
	// unseeded is equal in variants that differ only in their seed.
	unseeded string
	unmet    []result.Verdict
}

// Studies gives each experiment its runs from a summary.
func Studies(experiments []*experiment.Experiment, summary *result.Summary) []*Study {
	type variantKey struct{ experiment, params string }
	groups := map[variantKey]*Variant{}
	for _, group := range result.GroupRuns(summary.Runs) {
		groups[variantKey{group.Experiment, group.Params.Canonical()}] = &Variant{Group: group}
	}
	verdicts := map[string][]result.Verdict{}
	for _, verdict := range summary.Verdicts {
		verdicts[verdict.Experiment] = append(verdicts[verdict.Experiment], verdict)
		if v := groups[variantKey{verdict.Experiment, verdict.Params.Canonical()}]; v != nil && !verdict.Met {
			v.unmet = append(v.unmet, verdict)
		}
	}
	studies := make([]*Study, len(experiments))
	for i, e := range experiments {
		s := &Study{Experiment: e, Verdicts: verdicts[e.Name], Level: cmp.Or(e.Confidence, experiment.DefaultConfidence)}
		roles, keys := NewRoles(e), keysBesideSeed(e)
		for _, plan := range e.Variants {
			if v := groups[variantKey{e.Name, plan.Params.Canonical()}]; v != nil {
				v.Plan, v.condition = plan, roles.Condition(plan)
				v.Who, v.Where = roles.Split(v.Params)
				v.unseeded = settingsOf(plan, keys)
				s.add(v)
			}
		}
		studies[i] = s
	}
	return studies
}

func (s *Study) add(v *Variant) {
	s.Groups = append(s.Groups, v)
	s.Runs = append(s.Runs, v.Runs...)
	s.Broken = append(s.Broken, v.Broken...)
	for _, run := range slices.Concat(v.Runs, v.Broken) {
		s.rounds = max(s.rounds, run.Repetition+1)
	}
	if len(v.Runs) > 0 {
		s.Complete = append(s.Complete, v)
	}
}

// Metric returns the named metric as the study shows it: energy is on the experiment's footing.
func (s *Study) Metric(name string) result.Metric { return result.MustMetric(name).OnFooting(s.Runs) }

// Title is a metric's title, which for an energy says where the values came from.
func (s *Study) Title(m result.Metric) string {
	if m.Unit != "J" {
		return m.Title
	}
	var sources []string
	for _, run := range s.Runs {
		if source := string(run.EnergySource); source != "" && !slices.Contains(sources, source) {
			sources = append(sources, source)
		}
	}
	return strings.TrimSpace(strings.Join(sources, " and ") + " " + m.Title)
}

// Label names swept values, or the experiment if there are none.
func (s *Study) Label(params result.Params) string { return cmp.Or(Label(params), s.Name) }

// Estimate is a variant's mean over its complete runs. N is 0 if none has the metric.
func (s *Study) Estimate(v *Variant, m result.Metric) stats.Estimate {
	return stats.MeanAt(v.Values(m), s.Level)
}

// Interval names the study's intervals, as "95% confidence interval".
func (s *Study) Interval() string { return fmt.Sprintf("%.6g%% confidence interval", 100*s.Level) }

// PolicyNotes lists the first few things that the runs say of their policies.
func (s *Study) PolicyNotes() []string {
	const most = 5
	var notes []string
	for _, run := range s.Runs {
		for _, note := range run.NotesOnPolicies() {
			if len(notes) < most && !slices.Contains(notes, note) {
				notes = append(notes, note)
			}
		}
	}
	return notes
}
