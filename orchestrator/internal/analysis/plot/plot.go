// Package plot turns a [[figure]] and an experiment's runs into a chart and its numbers.
// docs/figures.md describes the kinds.
package plot

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"testbed/internal/record"
	"testbed/internal/text"
	"testbed/orchestrator/internal/analysis/figure"
	"testbed/orchestrator/internal/analysis/ranking"
	"testbed/orchestrator/internal/describe/experiment"
	"testbed/orchestrator/internal/store/result"
)

// What a reader can still tell apart. The CSV file has the rest.
const (
	mostPanels = 12
	mostSeries = 2 * figure.Styles
)

// ErrNoRuns is returned for a figure that would be empty.
var ErrNoRuns = errors.New("no complete run has a value to draw; check its metrics and `where`")

// Source is one folder's runs of an experiment.
type Source struct {
	*ranking.Study
	// Folder tells it from another source, if their modes do not.
	Folder string
	// Spreads reads a run's delays and ages. If it is nil, the source has no distributions.
	Spreads func(*result.Run) (*result.Spreads, error)
	// Tunings reads the choices of a run's refresh policy. A first source always has it.
	Tunings func(*result.Run) ([]record.Tuning, error)
}

// Drawing is a finished figure.
type Drawing struct {
	*figure.Figure
	// Caption says what it shows, and what it leaves out.
	Caption string
	// Warnings is the part of the caption that the figure's author should act on.
	Warnings []string
}

// entry is one variant of one source.
type entry struct {
	*ranking.Variant
	source int
	// canonical has the values that identity has looked up, by key.
	canonical map[string]string
}

// drawer holds what the kinds of chart share.
type drawer struct {
	spec    *experiment.Figure
	sources []Source
	entries []entry
	runs    []*result.Run
	// seriesKeys and panelKeys have a series and a panel for each combination of their values.
	seriesKeys, panelKeys []string
	// styles lists the series' identities, each at the index of its style.
	styles          []string
	notes, warnings []string
	predictions     map[*ranking.Variant]prediction
	// modelled is true once a model has been drawn.
	modelled bool
}

// Draw draws a figure. With two sources, a live one is drawn as dots over the simulated one's lines.
func Draw(spec *experiment.Figure, sources ...Source) (*Drawing, error) {
	d := &drawer{spec: spec, sources: slices.Clone(sources), predictions: map[*ranking.Variant]prediction{}}
	if len(sources) == 2 && isSimulated(sources[0]) && !isSimulated(sources[1]) {
		slices.Reverse(d.sources)
	}
	for i, source := range d.sources {
		for _, v := range source.Complete {
			if spec.Covers(v.Plan) {
				d.entries, d.runs = append(d.entries, entry{v, i, map[string]string{}}), append(d.runs, v.Runs...)
			}
		}
	}
	if len(d.entries) == 0 {
		return nil, ErrNoRuns
	}
	d.assignKeys()
	panels, data, err := d.panels()
	if err != nil {
		return nil, err
	}
	if len(panels) == 0 {
		return nil, ErrNoRuns
	}
	if len(panels) > mostPanels {
		d.warnf("Only the first %d of %d panels are drawn; choose some with `where`.", mostPanels, len(panels))
		panels = panels[:mostPanels]
	}
	f := figure.DrawPanels(panels, spec.Columns)
	f.Data = data
	if missing := f.Unprintable(); missing != "" {
		d.warnf("The PDF's font lacks %q; change the label, or use the SVG.", missing)
	}
	if text, has := f.Shortened(); has {
		d.warnf("The label %q is shortened to fit; give a shorter one in `labels`.", text)
	}
	if spec.Model && !d.modelled {
		d.warnf("No model is drawn: the refresh policy has none for this kind of chart, metric and cache.")
	}
	d.checkSourcesAreAlike()
	d.noteBaseline()
	d.noteWhatIsBent()
	return &Drawing{Figure: f, Caption: strings.Join(slices.Concat(d.notes, d.warnings), " "), Warnings: d.warnings}, nil
}

func isSimulated(s Source) bool { return len(s.Runs) > 0 && s.Runs[0].Mode == result.Sim }

func (d *drawer) panels() (panels []figure.Panel, data [][]string, err error) {
	switch d.spec.Kind {
	case experiment.DistributionFigure:
		return d.distributions()
	case experiment.TimelineFigure:
		return d.timelines()
	case experiment.OccupancyFigure:
		return d.occupancies()
	case experiment.ScatterFigure:
		return d.scatters()
	case experiment.HeatmapFigure:
		return d.heatmaps(), d.table(slices.Concat(d.spec.X, d.spec.Y), []string{d.spec.Color}), nil
	case "", experiment.LineFigure, experiment.PointsFigure, experiment.BarsFigure, experiment.BoxFigure:
	}
	panels, err = d.sweeps()
	return panels, d.table(d.spec.X, d.spec.Y), err
}

func (d *drawer) notef(format string, args ...any) {
	d.notes = including(d.notes, fmt.Sprintf(format, args...))
}

func (d *drawer) warnf(format string, args ...any) {
	d.warnings = including(d.warnings, fmt.Sprintf(format, args...))
}

func including(set []string, item string) []string {
	if slices.Contains(set, item) {
		return set
	}
	return append(set, item)
}

// noteWhatIsBent says what stands behind the figures: failed requests and missing runs.
func (d *drawer) noteWhatIsBent() {
	worst := slices.MaxFunc(d.entries, func(a, b entry) int { return cmp.Compare(a.failed(), b.failed()) })
	if worst.failed() > 0 {
		d.warnf("Up to %s of requests failed (%s).", text.Percent(worst.failed()), d.sources[worst.source].Label(worst.Params))
	}
	for _, source := range d.sources {
		if len(source.Broken) > 0 {
			d.warnf("Left out: %s that did not complete.", text.Plural(len(source.Broken), "run"))
		}
	}
}

func (e entry) failed() float64 { return result.FailedShare(e.Runs) }

// metric returns a named metric on one footing for all sources.
func (d *drawer) metric(name string) result.Metric { return result.MustMetric(name).OnFooting(d.runs) }

// mean is an entry's mean and half of its interval, which is 0 if it has none.
func (d *drawer) mean(e entry, m result.Metric) (mean, half float64, known bool) {
	estimate := d.estimate(e, m)
	if estimate.HalfWidth != nil {
		half = *estimate.HalfWidth
	}
	return estimate.Mean, half, estimate.N > 0
}

// table has a row for each entry, with its keys and the mean and interval of each metric.
func (d *drawer) table(axisKeys, metrics []string) [][]string {
	keys := slices.Concat(d.panelKeys, d.seriesKeys, axisKeys)
	head := slices.Clone(keys)
	for _, name := range metrics {
		head = append(head, d.headings(d.metric(name))...)
	}
	rows := [][]string{d.withSource(append(head, "runs", "failed_share", "mode"), "source")}
	for _, e := range d.entries {
		row := e.values(keys)
		for _, name := range metrics {
			row = append(row, d.cells(e, d.metric(name))...)
		}
		row = append(row, fmt.Sprint(len(e.Runs)), figure.Number(e.failed()), string(e.Runs[0].Mode))
		rows = append(rows, d.withSource(row, d.sources[e.source].Folder))
	}
	return rows
}

// withSource adds a last cell to a row, if there are two sources to tell apart.
func (d *drawer) withSource(row []string, cell string) []string {
	if len(d.sources) < 2 {
		return row
	}
	return append(row, cell)
}

func (d *drawer) headings(m result.Metric) []string {
	name := m.Name
	if d.spec.RelativeTo != nil {
		name += "_change"
	}
	headings := []string{name, fmt.Sprintf("%s_ci%.6g", name, 100*d.sources[0].Level)}
	if d.spec.Model {
		headings = append(headings, name+"_model")
	}
	return headings
}

// cells has an entry's values under the headings.
func (d *drawer) cells(e entry, m result.Metric) []string {
	cells, estimate := make([]string, 2), d.estimate(e, m)
	if estimate.N > 0 {
		cells[0] = figure.Number(estimate.Mean)
	}
	if estimate.HalfWidth != nil {
		cells[1] = figure.Number(*estimate.HalfWidth)
	}
	if d.spec.Model {
		cells = append(cells, figure.Number(d.predicted(e, m)))
	}
	return cells
}
