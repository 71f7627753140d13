package plot

import (
	"slices"

	"testbed/internal/stats"
	"testbed/internal/units"
	"testbed/orchestrator/internal/analysis/figure"
	"testbed/orchestrator/internal/describe/experiment"
	"testbed/orchestrator/internal/store/result"
)

// The axes of the distributions.
var (
	DelayAxis = figure.Axis{Title: "Delay", Unit: "s", Log: true, FromZero: true}
	AgeAxis   = figure.Axis{Title: "Age of the answer", Unit: "s", FromZero: true}
	ShareAxis = figure.Axis{Title: "Share of answers at or below", FromZero: true, Share: true}
)

// Cumulative is the distribution function, as steps.
func Cumulative(w stats.Weighted) []figure.Point {
	const leastStep, gap = 0.004, 1.5
	var points []figure.Point
	total, below, drawn := w.Total(), 0.0, 0.0
	for i, value := range w.Values {
		before := below / total
		below += w.Weights[i]
		// Small steps merge into a slope, which keeps the file small. A gap stays level.
		share := below / total
		afterGap := i > 0 && value > gap*w.Values[i-1]
		beforeGap := i == len(w.Values)-1 || w.Values[i+1] > gap*value
		if share-drawn >= leastStep || i == 0 || afterGap || beforeGap {
			if share-before >= leastStep || afterGap {
				points = append(points, figure.Point{X: value, Y: before})
			}
			points, drawn = append(points, figure.Point{X: value, Y: share}), share
		}
	}
	return points
}

// Pool adds up the delays and the ages of some runs.
func (s Source) Pool(runs []*result.Run) (delay, age *stats.Histogram, err error) {
	delay, age = &stats.Histogram{}, &stats.Histogram{}
	for _, run := range runs {
		spreads, err := s.Spreads(run)
		if err != nil {
			return nil, nil, err
		}
		delay.Merge(spreads.Delay)
		age.Merge(spreads.Age)
	}
	return delay, age, nil
}

// distributions draws the cumulative distribution over the answers of all repetitions.
func (d *drawer) distributions() (panels []figure.Panel, data [][]string, err error) {
	d.notef("The distribution over the answered requests of all repetitions.")
	keys := slices.Concat(d.panelKeys, d.seriesKeys)
	data = [][]string{d.withSource(append(slices.Clone(keys), "mode", "failed_share", "quantity", "seconds", "share"), "source")}
	groups := split(d.entries, d.panelKeys...)
	for _, entries := range groups[:min(len(groups), mostPanels+1)] {
		for _, x := range d.spec.X {
			chart := d.distributionChart(x)
			for _, e := range slices.Concat(d.series(entries)...) {
				s, err := d.distribution(e, x)
				if err != nil {
					return nil, nil, err
				}
				data = append(data, d.curveRows(e, append(e.values(keys), string(e.Runs[0].Mode), figure.Number(e.failed()), x), s.Points)...)
				if len(s.Points) == 0 {
					continue
				}
				chart.Series = append(chart.Series, s)
				if d.spec.Model && x == experiment.AgeDistribution && e.source == 0 {
					curve := ModelledAges(e.setup(), units.Seconds(s.Points[len(s.Points)-1].X))
					chart.Series = append(chart.Series, d.modelBand(s.Style, curve)...)
					data = append(data, d.curveRows(e, append(e.values(keys), "model", "", x), curve)...)
				}
			}
			if len(chart.Series) == 0 {
				continue
			}
			if d.sources[len(d.sources)-1].Spreads != nil {
				chart.Series = append(chart.Series, d.sourceKeys(figure.Line, figure.Reference)...)
			}
			chart.Series = append(chart.Series, d.modelKey()...)
			panels = append(panels, figure.Panel{Title: d.nameOf(entries[0], d.panelKeys), Chart: chart})
		}
	}
	return panels, data, nil
}

// curveRows has a row for each point, after the same first cells.
func (d *drawer) curveRows(e entry, first []string, points []figure.Point) (rows [][]string) {
	for _, point := range points {
		row := append(slices.Clone(first), figure.Number(point.X), figure.Number(point.Y))
		rows = append(rows, d.withSource(row, d.sources[e.source].Folder))
	}
	return rows
}

func (d *drawer) distributionChart(x string) *figure.Plot {
	chart := &figure.Plot{X: DelayAxis, Y: ShareAxis}
	if x == experiment.AgeDistribution {
		chart.X = AgeAxis
	}
	chart.X.Title, chart.Y.Title = d.axisLabel("x", d.label(chart.X.Title, x)), d.axisLabel("y", chart.Y.Title)
	chart.X, chart.Y = d.scaled("x", chart.X), d.scaled("y", chart.Y)
	return chart
}

// distribution draws the second source as a pale band behind the first.
func (d *drawer) distribution(e entry, x string) (figure.Series, error) {
	s, source := d.newSeries(e, figure.Line), d.sources[e.source]
	if s.Name == "" && d.spec.Model {
		s.Name = d.sourceName(e.source)
	}
	s.Name = withFailures(s.Name, e)
	if e.source > 0 {
		s.Mark = figure.Reference
	}
	inFirst := func(other entry) bool {
		return other.source == 0 && other.identity(d.seriesKeys) == e.identity(d.seriesKeys)
	}
	if e.source > 0 && slices.ContainsFunc(d.entries, inFirst) {
		s.Name = ""
	}
	if source.Spreads == nil {
		return s, nil
	}
	delay, age, err := source.Pool(e.Runs)
	if err != nil {
		return s, err
	}
	s.Points = Cumulative(delay.Weighted())
	if x == experiment.AgeDistribution {
		s.Points = Cumulative(age.Weighted())
	}
	return s, nil
}
