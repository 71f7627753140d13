package plot

import (
	"slices"
	"strings"

	"testbed/orchestrator/internal/analysis/figure"
	"testbed/orchestrator/internal/describe/experiment"
)

// checkOnAxis warns of values that an axis has no place for.
func (d *drawer) checkOnAxis(axis figure.Axis, values ...float64) {
	for _, value := range values {
		if axis.Range != nil && (value < axis.Range[0] || value > axis.Range[1]) {
			d.warnf("Some values lie beyond an axis, and are cut off; widen its range.")
		} else if axis.AlwaysLog && value <= 0 {
			d.warnf("Some values are 0 or less, which a log scale cannot show.")
		}
	}
}

// checkHasScale warns if the figure gives a scale to an axis, "x" or "y", that shows names.
func (d *drawer) checkHasScale(name string) {
	if axis := d.scaled(name, figure.Axis{}); axis.AlwaysLog || axis.Range != nil {
		d.warnf("The %s axis shows categories, so its `log` and `%s_range` have no effect.", name, name)
	}
}

// checkSourcesAreAlike warns if runs that are drawn as a pair played different things.
func (d *drawer) checkSourcesAreAlike() {
	const mostKeys = 5
	if len(d.sources) < 2 {
		return
	}
	keys := slices.Concat(d.axisKeys(), d.seriesKeys, d.panelKeys)
	if d.spec.Kind == experiment.ScatterFigure {
		keys, _ = d.variedKeys()
	}
	var differing []string
	for _, pair := range split(d.entries, keys...) {
		first, second := pair[0], pair[len(pair)-1]
		if first.source != second.source && first.Plan != second.Plan {
			differing = append(differing, differingKeys(first, second)...)
		}
	}
	slices.Sort(differing)
	differing = slices.Compact(differing)
	if len(differing) > mostKeys {
		differing = append(differing[:mostKeys], "more")
	}
	if len(differing) > 0 {
		d.warnf("The two folders differ in settings that the figure does not show: %s.", strings.Join(differing, ", "))
	}
}

// playedTables are the keys and tables that say what a run plays, and not how fast or how often.
var playedTables = []string{"duration", "warm_up", "field", "sensors", "gateways", "link", "cache", "prefetch", "workload"}

func differingKeys(a, b entry) (differing []string) {
	for _, key := range slices.Concat(a.Plan.Resolved.Flatten().Keys, b.Plan.Resolved.Flatten().Keys) {
		table, _, _ := strings.Cut(key, ".")
		if slices.Contains(playedTables, table) && !experiment.SameSetting(a.value(key), b.value(key)) {
			differing = append(differing, key)
		}
	}
	return differing
}
