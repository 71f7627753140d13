package experiment

import (
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"testbed/internal/conf"
	"testbed/internal/problem"
	"testbed/internal/units"
	"testbed/orchestrator/internal/store/result"
)

// CaseKey is the key under which a run's Params name its [[case]].
const CaseKey = caseKey

// DefaultConfidence is the level of intervals unless an experiment sets one.
const DefaultConfidence = 0.95

// Analysis is the keys that say how to read an experiment's runs. They change no run.
type Analysis struct {
	Objective  string   `json:"objective,omitempty" help:"the metric to rank by, such as energy_j"`
	Confidence float64  `json:"confidence,omitempty" min:"0.5" max:"0.9999" help:"a share, such as 0.99"`
	Conditions []string `json:"conditions,omitempty" help:"keys that describe the circumstances, and do not compete"`
	// Constraints has, by metric, the worst mean with which a candidate can win.
	Constraints map[string]float64 `json:"constraints,omitempty"`
}

// demandKeys describe what is asked of a cache. They are conditions in every experiment.
var demandKeys = []string{
	"workload", "seed", "duration", "warm_up", "time_scale", "field",
	"sensors.count", "sensors.names", "sensors.positions", "sensors.positions_file", "sensors.values", "sensors.environment",
}

// IsCondition reports whether runs that differ in a key must not be ranked against each other.
func (a *Analysis) IsCondition(key string) bool {
	covers := func(condition string) bool { return key == condition || strings.HasPrefix(key, condition+".") }
	return slices.ContainsFunc(demandKeys, covers) || slices.ContainsFunc(a.Conditions, covers)
}

func (e *Experiment) checkAnalysis(overridden bool) problem.List {
	c := checker{root: e.root}
	if _, known := result.FindMetric(e.Objective); !known && e.Objective != "" {
		c.failf("objective", "there is no metric %q; %s", e.Objective, problem.Hint(e.Objective, result.MetricNames()))
	}
	for _, name := range slices.Sorted(maps.Keys(e.Constraints)) {
		if !isMetric(name) {
			c.failf("constraints", "there is no metric %q; %s", name, problem.Hint(name, result.MetricNames()))
		}
	}
	for _, key := range e.Conditions {
		if !e.HasKey(key) && !overridden {
			c.failf("conditions", "no run has the key %q; %s", key, problem.Hint(key, e.keyNames()))
		}
	}
	e.warnOfSharedSeeds()
	return c.problems
}

// warnOfSharedSeeds says when a varied seed makes one repetition replay another's draws.
func (e *Experiment) warnOfSharedSeeds() {
	var seeds []int64
	for _, v := range e.Variants {
		seeds = append(seeds, v.Seed)
	}
	seeds = slices.Compact(slices.Sorted(slices.Values(seeds)))
	for i, seed := range seeds[1:] {
		if seed-seeds[i] < int64(e.Repetitions) {
			e.Warnings = append(e.Warnings, e.root.Problem("repetitions",
				"the runs from seed %d go on to seed %d, which is played again and adds nothing; "+
					"vary only one of seed and repetitions, or keep the seeds %d apart", seeds[i], seed, e.Repetitions))
			return
		}
	}
}

// Setting returns the value of a dotted key, or of "case", as text.
func (v *Variant) Setting(key string) (string, bool) {
	for _, param := range v.Params {
		if param.Key == key {
			return param.Text(), true
		}
	}
	if value := v.Resolved.Find(key); value != nil {
		return value.Text(), true
	}
	return "", false
}

// HasKey reports whether any variant has a value for a key, or the file sets it.
func (e *Experiment) HasKey(key string) bool {
	return slices.Contains(e.variedKeys(), key) || slices.ContainsFunc(e.Variants, func(v *Variant) bool {
		_, has := v.Setting(key)
		return has
	})
}

// keyNames lists keys for a hint, the varied ones first.
func (e *Experiment) keyNames() []string {
	keys := e.variedKeys()
	if e.root.Fields[caseKey] != nil {
		keys = append(keys, caseKey)
	}
	return slices.Compact(slices.Sorted(slices.Values(keys)))
}

// CaseKeys lists the keys that any [[case]] sets.
func (e *Experiment) CaseKeys() []string {
	var keys []string
	if cases := e.root.Fields[caseKey]; cases != nil {
		for _, c := range cases.Items {
			keys = append(keys, c.Without("name").Keys...)
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(keys)))
}

// Quantity reads a setting as a number. The unit is "s" for a time, "B" for a size, or empty.
func Quantity(text string) (value float64, unit string, ok bool) {
	if number, err := strconv.ParseFloat(text, 64); err == nil {
		return number, "", !math.IsNaN(number) && !math.IsInf(number, 0)
	}
	if span, err := units.ParseDuration(text); err == nil {
		return span.Seconds(), "s", true
	}
	var size units.Bytes
	if size.UnmarshalText([]byte(text)) == nil {
		return float64(size), "B", true
	}
	for _, symbol := range []string{"J", "W"} {
		if strings.HasSuffix(text, symbol) && units.ParseSI(&value, text, symbol) == nil {
			return value, symbol, true
		}
	}
	return 0, "", false
}

// SameSetting reports whether two texts spell one value, as "60s" and "1m" do.
func SameSetting(a, b string) bool {
	first, firstUnit, firstOK := Quantity(a)
	second, secondUnit, secondOK := Quantity(b)
	return conf.Word(a) == conf.Word(b) || firstOK && secondOK && first == second && firstUnit == secondUnit
}
