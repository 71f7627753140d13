package plot

import (
	"fmt"
	"slices"
	"strings"

	"testbed/orchestrator/internal/analysis/figure"
	"testbed/orchestrator/internal/analysis/ranking"
	"testbed/orchestrator/internal/describe/experiment"
)

// value is an entry's value of a key, or empty if it has none.
func (e entry) value(key string) string {
	value, _ := e.Plan.Setting(key)
	return value
}

func (e entry) values(keys []string) []string {
	values := make([]string, len(keys))
	for i, key := range keys {
		values[i] = e.value(key)
	}
	return values
}

// identity is equal for entries whose keys have equal values, however they are spelt.
func (e entry) identity(keys []string) string {
	var id strings.Builder
	for _, key := range keys {
		value, known := e.canonical[key]
		if !known {
			value = e.value(key)
			if number, unit, ok := experiment.Quantity(value); ok {
				value = fmt.Sprint(number, unit)
			}
			e.canonical[key] = value
		}
		id.WriteString(value)
		id.WriteByte('\n')
	}
	return id.String()
}

// split groups entries by the values of keys, in order of first appearance.
func split(entries []entry, keys ...string) (groups [][]entry) {
	index := map[string]int{}
	for _, e := range entries {
		id := e.identity(keys)
		if _, seen := index[id]; !seen {
			index[id] = len(groups)
			groups = append(groups, nil)
		}
		groups[index[id]] = append(groups[index[id]], e)
	}
	return groups
}

func fromSource(entries []entry, source int) []entry {
	return slices.DeleteFunc(slices.Clone(entries), func(e entry) bool { return e.source != source })
}

// axisKeys is the swept keys that the axes show.
func (d *drawer) axisKeys() []string {
	switch d.spec.Kind {
	case experiment.ScatterFigure, experiment.DistributionFigure, experiment.TimelineFigure, experiment.OccupancyFigure:
		return nil
	case experiment.HeatmapFigure:
		return slices.Concat(d.spec.X, d.spec.Y)
	case "", experiment.LineFigure, experiment.PointsFigure, experiment.BarsFigure, experiment.BoxFigure:
	}
	return d.spec.X
}

// onlyPanels reports whether the kind of chart has no series for a key's values.
func (d *drawer) onlyPanels() bool {
	return slices.Contains([]experiment.FigureKind{experiment.HeatmapFigure, experiment.TimelineFigure, experiment.OccupancyFigure}, d.spec.Kind)
}

// assignKeys gives a place to every key that varies, so that no point pools two
// variants. Those that the figure does not name become series or panels.
func (d *drawer) assignKeys() {
	d.seriesKeys, d.panelKeys = slices.Clone(d.spec.By), slices.Clone(d.spec.Panels)
	if d.onlyPanels() {
		d.seriesKeys, d.panelKeys = nil, slices.Concat(d.panelKeys, d.seriesKeys)
	}
	swept, ofCases := d.variedKeys()
	// A key that only cases set stands in for "case", if an axis shows such a key.
	if !slices.ContainsFunc(d.axisKeys(), func(key string) bool { return slices.Contains(ofCases, key) }) {
		ofCases = nil
	}
	for _, key := range slices.Concat(ofCases, swept) {
		switch {
		case !ranking.IsPolicyKey(key):
		case d.namesBaseline(key):
			d.seriesKeys = including(d.seriesKeys, key)
		default:
			d.assign(key)
		}
	}
	for _, key := range ofCases {
		if d.tellsApart(key) {
			before := len(d.entries)
			d.entries = d.holdAtUsual(d.entries, key)
			kept := slices.IndexFunc(d.entries, func(e entry) bool { return e.value(key) != "" })
			if len(d.entries) < before && kept >= 0 {
				d.warnf("It shows only %s = %s; name that key in `by`, `panels` or `where`.", key, d.entries[kept].value(key))
			}
		}
	}
	for _, key := range swept {
		d.assign(key)
	}
	for _, series := range split(d.entries, d.seriesKeys...) {
		d.style(series[0].identity(d.seriesKeys))
	}
}

// namesBaseline reports whether a policy key varies among entries of which some lack a key on x.
func (d *drawer) namesBaseline(key string) bool {
	lacksX := func(e entry) bool { return slices.Contains(e.values(d.axisKeys()), "") }
	placed := slices.Contains(d.panelKeys, key) || slices.Contains(d.seriesKeys, experiment.CaseKey)
	return !placed && !d.onlyPanels() && len(split(d.entries, key)) > 1 && slices.ContainsFunc(d.entries, lacksX)
}

// variedKeys lists the swept keys, "case" among them, and the keys that cases set.
func (d *drawer) variedKeys() (swept, ofCases []string) {
	for _, source := range d.sources {
		for _, param := range source.Variants[0].Params {
			swept = including(swept, param.Key)
		}
		for _, key := range source.CaseKeys() {
			ofCases = including(ofCases, key)
		}
	}
	return swept, ofCases
}

// tellsApart reports whether a key differs between entries that have no other place of their own.
func (d *drawer) tellsApart(key string) bool {
	placed := slices.Concat(d.axisKeys(), d.seriesKeys, d.panelKeys)
	// Within one value of every other swept key, so that a case is not blamed for them.
	others, _ := d.variedKeys()
	others = slices.DeleteFunc(others, func(other string) bool { return other == key || other == experiment.CaseKey })
	for source := range d.sources {
		own := fromSource(d.entries, source)
		if len(split(own, slices.Concat(placed, others, []string{key})...)) > len(split(own, slices.Concat(placed, others)...)) {
			return true
		}
	}
	return false
}

func (d *drawer) assign(key string) {
	if !d.tellsApart(key) {
		return
	}
	isScatter := d.spec.Kind == experiment.ScatterFigure
	competes := ranking.IsPolicyKey(key) || key == experiment.CaseKey
	switch {
	case d.onlyPanels(), isScatter && d.sources[0].IsCondition(key):
		d.panelKeys = append(d.panelKeys, key)
	case isScatter && (!competes || len(d.seriesKeys) > 0):
		// The values are the points of one series.
	case len(d.seriesKeys) == 0 || ranking.IsPolicyKey(key):
		d.seriesKeys = append(d.seriesKeys, key)
	default:
		d.panelKeys = append(d.panelKeys, key)
	}
}

// holdAtUsual keeps the entries that have a key's commonest value, or that lack the key.
func (d *drawer) holdAtUsual(entries []entry, key string) []entry {
	var usual []entry
	for _, group := range split(d.entries, key) {
		if len(group) > len(usual) && group[0].value(key) != "" {
			usual = group
		}
	}
	return slices.DeleteFunc(slices.Clone(entries), func(e entry) bool {
		return e.value(key) != "" && !experiment.SameSetting(e.value(key), usual[0].value(key))
	})
}

// style gives each series one style, which it keeps in every panel.
func (d *drawer) style(identity string) figure.Style {
	d.styles = including(d.styles, identity)
	return figure.Style(slices.Index(d.styles, identity))
}

// series divides a panel's entries, and leaves out the series that no reader could tell apart.
func (d *drawer) series(entries []entry) [][]entry {
	all := split(entries, d.seriesKeys...)
	if len(all) > mostSeries {
		d.warnf("Only the first %d of %d series are drawn; choose some with `where`.", mostSeries, len(all))
	}
	return all[:min(len(all), mostSeries)]
}

// newSeries is an empty series with the name and the style of an entry's.
func (d *drawer) newSeries(e entry, mark figure.Mark) figure.Series {
	return figure.Series{Name: d.nameOf(e, d.seriesKeys), Style: d.style(e.identity(d.seriesKeys)), Mark: mark}
}
