package plot

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"testbed/orchestrator/internal/analysis/figure"
	"testbed/orchestrator/internal/describe/experiment"
)

// heatmaps has a panel for each value of the panel keys and each source, on one colour scale.
func (d *drawer) heatmaps() (panels []figure.Panel) {
	x, y, m := d.spec.X[0], d.spec.Y[0], d.metric(d.spec.Color)
	d.notef("%s by %s and %s.", Capital(d.title(m)), x, y)
	known := slices.DeleteFunc(slices.Clone(d.entries), func(e entry) bool { return d.estimate(e, m).N == 0 })
	if len(known) == 0 {
		return nil
	}
	color := d.metricAxis("color", d.spec.Color)
	color.Range = []float64{math.Inf(1), math.Inf(-1)}
	coloured := slices.DeleteFunc(slices.Clone(known), d.breaksAgeLimit)
	if len(coloured) == 0 {
		coloured = known
		d.notef("Every cell breaks its age limit.")
	} else if len(coloured) < len(known) {
		d.notef("A grey cell has fewer answers within the age limit than were asked for.")
	}
	for _, e := range coloured {
		mean, _, _ := d.mean(e, m)
		color.Range = []float64{min(color.Range[0], mean), max(color.Range[1], mean)}
	}
	xNames, column := d.categories(inRisingOrder(known, x), "x", x)
	yNames, row := d.categories(inRisingOrder(known, y), "y", y)
	for _, entries := range split(known, d.panelKeys...) {
		for source := range d.sources {
			chart := &figure.Heatmap{
				XTitle: d.axisLabel("x", d.keyTitle(x)), YTitle: d.axisLabel("y", d.keyTitle(y)), XNames: xNames, YNames: yNames, Color: color,
			}
			for _, e := range fromSource(entries, source) {
				mean, _, _ := d.mean(e, m)
				grey := !slices.ContainsFunc(coloured, func(other entry) bool { return other.Variant == e.Variant })
				chart.Cells = append(chart.Cells, figure.Cell{X: column(e), Y: row(e), Value: mean, Starred: e.failed() >= crossedFrom, Grey: grey})
				if e.failed() >= crossedFrom {
					d.notef("A star marks a cell in which requests failed.")
				}
			}
			title := d.nameOf(entries[0], d.panelKeys)
			if len(d.sources) > 1 {
				title = strings.TrimPrefix(title+", "+d.sourceName(source), ", ")
			}
			if len(chart.Cells) > 0 {
				panels = append(panels, figure.Panel{Title: title, Chart: chart})
			}
		}
	}
	return panels
}

// breaksAgeLimit reports whether the whole interval of the share within the limit is below the required share.
func (d *drawer) breaksAgeLimit(e entry) bool {
	share := d.sources[0].Estimate(e.Variant, d.metric("within_limit"))
	if share.HalfWidth != nil {
		share.Mean += *share.HalfWidth
	}
	return share.N > 0 && share.Mean < e.Plan.RequiredShare()
}

// inRisingOrder sorts entries by a key's number. Words come last, in their own order.
func inRisingOrder(entries []entry, key string) []entry {
	number := func(e entry) float64 {
		if value, _, ok := experiment.Quantity(e.value(key)); ok {
			return value
		}
		return math.Inf(1)
	}
	return slices.SortedStableFunc(slices.Values(entries), func(a, b entry) int { return cmp.Compare(number(a), number(b)) })
}
