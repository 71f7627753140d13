package plot

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"testbed/internal/text"
	"testbed/orchestrator/internal/analysis/figure"
	"testbed/orchestrator/internal/describe/experiment"
	"testbed/orchestrator/internal/store/result"
)

const (
	// With more runs than this, a box shows them better than a dot for each.
	fewRuns = 20
	// A point at which this share of the requests failed is crossed.
	crossedFrom = 0.01
)

// sweeps has a panel for each value of the panel keys, each metric and each key on x.
func (d *drawer) sweeps() (panels []figure.Panel, err error) {
	var titles []string
	for _, name := range d.spec.Y {
		titles = append(titles, d.title(d.metric(name)))
	}
	d.notes = slices.Insert(d.notes, 0, fmt.Sprintf("%s by %s.", Capital(strings.Join(titles, " and ")), strings.Join(d.spec.X, ", ")))
	for _, entries := range split(d.entries, d.panelKeys...) {
		for _, y := range d.spec.Y {
			for _, x := range d.spec.X {
				own := d.entriesOver(entries, x, d.metric(y))
				if len(own) == 0 {
					continue
				}
				chart, err := d.sweep(own, x, y)
				if err != nil {
					return nil, err
				}
				panels = append(panels, figure.Panel{Title: d.nameOf(own[0], d.panelKeys), Chart: chart})
			}
		}
	}
	return panels, nil
}

// entriesOver keeps the entries that have a metric, and in which x's other keys have their usual value.
func (d *drawer) entriesOver(entries []entry, x string, m result.Metric) []entry {
	for _, other := range d.spec.X {
		if other != x {
			entries = d.holdAtUsual(entries, other)
			d.notef("In each panel, the other keys of x have their commonest value.")
		}
	}
	return slices.DeleteFunc(slices.Clone(entries), func(e entry) bool { return d.estimate(e, m).N == 0 })
}

func (d *drawer) sweep(entries []entry, x, y string) (figure.Chart, error) {
	numbers, unit := d.numbersOf(entries, x)
	many := d.spec.RelativeTo == nil && !slices.ContainsFunc(entries, func(e entry) bool { return len(e.Runs) <= fewRuns })
	switch kind := d.spec.Kind; {
	case kind == experiment.LineFigure && len(numbers) == 0:
		return nil, fmt.Errorf("a line needs numbers, and the values of %s are not; use kind = \"points\" or \"bars\"", x)
	case kind == experiment.LineFigure, kind == "" && len(numbers) > 1:
		return d.lines(entries, x, y, numbers, unit), nil
	case kind == experiment.BoxFigure, kind == "" && many:
		return d.boxes(entries, x, y), nil
	default:
		return d.points(entries, x, y), nil
	}
}

// numbersOf lists a key's values that fit on one axis, in rising order.
func (d *drawer) numbersOf(entries []entry, key string) (numbers []float64, unit string) {
	if key == experiment.CaseKey {
		return nil, ""
	}
	for _, e := range entries {
		number, own, ok := experiment.Quantity(e.value(key))
		if !ok || number <= 0 && slices.Contains(d.spec.Log, "x") {
			continue
		}
		if slices.ContainsFunc(numbers, func(n float64) bool { return n != 0 }) && own != unit && number != 0 {
			return nil, "" // entries and bytes have no common scale
		}
		numbers, unit = append(numbers, number), cmp.Or(own, unit)
	}
	slices.Sort(numbers)
	return slices.Compact(numbers), unit
}

// pointSet gathers a plot's points, and crosses those at which requests failed.
type pointSet struct {
	*drawer
	figure.Plot
	crosses figure.Series
	worst   float64
}

func (p *pointSet) add(s *figure.Series, e entry, at, half figure.Point) {
	s.Points, s.Intervals = append(s.Points, at), append(s.Intervals, half)
	if half != (figure.Point{}) {
		p.notef("An error bar is the %s of the mean.", p.sources[0].Interval())
	}
	p.checkOnAxis(p.X, at.X)
	p.checkOnAxis(p.Y, at.Y)
	if e.failed() >= crossedFrom {
		p.crosses.Points, p.worst = append(p.crosses.Points, at), max(p.worst, e.failed())
	}
}

func (p *pointSet) finish() *figure.Plot {
	if len(p.crosses.Points) > 0 {
		for _, e := range p.entries {
			p.worst = max(p.worst, e.failed())
		}
		p.crosses.Name = p.label(fmt.Sprintf("Requests failed (up to %s)", text.Percent(p.worst)), "failed")
		p.crosses.Mark = figure.Crosses
		p.Series = append(p.Series, p.crosses)
	}
	return &p.Plot
}

// lines draws a value that is no number, such as an unlimited cache, as a level line.
func (d *drawer) lines(entries []entry, x, y string, numbers []float64, unit string) *figure.Plot {
	p := &pointSet{drawer: d, Plot: figure.Plot{X: d.keyAxis(x, unit), Y: d.metricAxis("y", y)}}
	p.X.Ticks = numbers
	p.X.Log = d.spec.Kind == "" && d.spec.AutoLog && numbers[0] > 0
	place := func(e entry) float64 {
		if number, _, ok := experiment.Quantity(e.value(x)); ok && slices.Contains(numbers, number) {
			return number
		}
		return math.NaN()
	}
	var levels []entry
	for _, members := range d.series(entries) {
		slices.SortStableFunc(members, func(a, b entry) int { return cmp.Compare(place(a), place(b)) })
		p.Series = append(p.Series, d.modelledLine(members, d.metric(y), place)...)
		for source := range d.sources {
			s := d.newSeries(members[0], d.markOf(source, figure.LineAndDots))
			for _, e := range fromSource(members, source) {
				mean, half, _ := d.mean(e, d.metric(y))
				if math.IsNaN(place(e)) {
					levels = append(levels, e)
					d.checkOnAxis(p.Y, mean)
				} else {
					p.add(&s, e, figure.Point{X: place(e), Y: mean}, figure.Point{Y: half})
				}
			}
			if len(s.Points) > 0 {
				p.Series = append(p.Series, s)
			}
		}
	}
	p.Series = slices.Concat(p.Series, d.levels(levels, x, d.metric(y)), d.sourceKeys(figure.Dots, figure.Line), d.modelKey())
	return p.finish()
}

// markOf is dots for the first of two sources and a line for the second, or else alone.
func (d *drawer) markOf(source int, alone figure.Mark) figure.Mark {
	if len(d.sources) == 1 {
		return alone
	}
	return []figure.Mark{figure.Dots, figure.Line}[source]
}

// levels has a line for each entry, or one for all of a source's series that agree on a value of x.
func (d *drawer) levels(entries []entry, x string, m result.Metric) (all []figure.Series) {
	var groups [][]entry
	for source := range d.sources {
		groups = append(groups, split(fromSource(entries, source), x)...)
	}
	for _, same := range groups {
		first, _, _ := d.mean(same[0], m)
		keys := append(slices.Clone(d.seriesKeys), x)
		differs := func(e entry) bool {
			mean, _, _ := d.mean(e, m)
			return m.Order(first, mean) != 0
		}
		if len(same) > 1 && same[0].value(x) != "" && !slices.ContainsFunc(same, differs) {
			same, keys = same[:1], []string{x}
		}
		for _, e := range same {
			mean, _, _ := d.mean(e, m)
			s := d.newSeries(e, figure.Level)
			if e.value(x) != "" {
				s.Name, s.Style = d.nameOf(e, keys), d.style("level\n"+e.identity(keys))
			}
			if e.source > 0 {
				s.Style = d.style("second level\n" + e.identity(keys))
			}
			if len(d.sources) > 1 {
				s.Name += ", " + d.sourceName(e.source)
			}
			s.Name, s.Points = withFailures(s.Name, e), []figure.Point{{Y: mean}}
			all = append(all, s)
		}
	}
	return all
}

func withFailures(name string, e entry) string { return WithFailures(name, e.Runs) }

// WithFailures adds to a series' name the share of its requests that failed, if that is noticeable.
func WithFailures(name string, runs []*result.Run) string {
	if share := result.FailedShare(runs); share >= crossedFrom {
		return strings.TrimSpace(fmt.Sprintf("%s (%s failed)", name, text.Percent(share)))
	}
	return name
}

// categories names a key's values on the axis "x" or "y", and returns the index of an entry's.
func (d *drawer) categories(entries []entry, axis, key string) (names []string, index func(entry) int) {
	d.checkHasScale(axis)
	places := map[string]int{}
	for i, group := range split(entries, key) {
		names = append(names, d.categoryLabel(axis, key, group[0].value(key)))
		places[group[0].identity([]string{key})] = i
	}
	return names, func(e entry) int { return places[e.identity([]string{key})] }
}

// column is the entries of one series and source, which stand side by side in each category.
type column struct {
	figure.Series
	entries []entry
}

func (d *drawer) columns(entries []entry, mark figure.Mark) (all []column) {
	for _, members := range d.series(entries) {
		for source := range d.sources {
			c := column{d.newSeries(members[0], mark), fromSource(members, source)}
			if len(d.sources) > 1 {
				c.Name = strings.TrimPrefix(c.Name+", "+d.sourceName(source), ", ")
			}
			if source > 0 {
				c.Style = d.style("second\n" + members[0].identity(d.seriesKeys))
			}
			if len(c.entries) > 0 {
				all = append(all, c)
			}
		}
	}
	return all
}

// points draws the means over categories: as bars, or as dots over those of the single runs.
func (d *drawer) points(entries []entry, x, y string) *figure.Plot {
	const mostInColumn = 24
	names, index := d.categories(entries, "x", x)
	p := &pointSet{drawer: d, Plot: figure.Plot{X: figure.Axis{Title: d.axisLabel("x", d.keyTitle(x))}, Y: d.metricAxis("y", y), Names: names}}
	mark := figure.Dots
	if d.spec.Kind == experiment.BarsFigure {
		mark = figure.Bars
	}
	columns := d.columns(entries, mark)
	p.BarWidth, p.Wide = 0.9*figure.BarWidth(len(columns)), len(names)*len(columns) > mostInColumn
	for i, c := range columns {
		runs := figure.Series{Style: c.Style, Mark: figure.FaintDots}
		for _, e := range c.entries {
			at := float64(index(e)) + figure.Beside(i, len(columns))
			mean, half, _ := d.mean(e, d.metric(y))
			p.add(&c.Series, e, figure.Point{X: at, Y: mean}, figure.Point{Y: half})
			if mark != figure.Dots || len(e.Runs) == 1 || len(e.Runs) > fewRuns || d.spec.RelativeTo != nil {
				continue
			}
			d.notef("A pale dot is one run.")
			for _, value := range e.Values(d.metric(y)) {
				runs.Points = append(runs.Points, figure.Point{X: at, Y: value})
			}
		}
		p.Series = append(p.Series, runs, c.Series)
	}
	return p.finish()
}

func (d *drawer) boxes(entries []entry, x, y string) *figure.Boxes {
	d.notef("A box spans the quartiles of the runs, its mark is the median, and its whiskers reach the extremes.")
	names, index := d.categories(entries, "x", x)
	chart := &figure.Boxes{Title: d.axisLabel("x", d.keyTitle(x)), Names: names, Y: d.metricAxis("y", y)}
	for _, c := range d.columns(entries, figure.Dots) {
		s := figure.BoxSeries{Name: c.Name, Styles: []figure.Style{c.Style}, Values: make([][]float64, len(names))}
		var runs []*result.Run
		for _, e := range c.entries {
			s.Values[index(e)], runs = e.Values(d.metric(y)), append(runs, e.Runs...)
			d.checkOnAxis(chart.Y, s.Values[index(e)]...)
		}
		s.Name = WithFailures(s.Name, runs)
		chart.Series = append(chart.Series, s)
	}
	return chart
}
