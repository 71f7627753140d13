package experiment

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"testbed/internal/conf"
	"testbed/internal/problem"
	"testbed/orchestrator/internal/store/result"
)

const figureKey = "figure"

// FigureKind is a kind of chart.
type FigureKind string

// The kinds of chart.
const (
	LineFigure         FigureKind = "line"
	PointsFigure       FigureKind = "points"
	BarsFigure         FigureKind = "bars"
	BoxFigure          FigureKind = "box"
	ScatterFigure      FigureKind = "scatter"
	HeatmapFigure      FigureKind = "heatmap"
	DistributionFigure FigureKind = "distribution"
	// These two show a refresh policy's choices: over time, and by the time that each pair lasts.
	TimelineFigure  FigureKind = "timeline"
	OccupancyFigure FigureKind = "occupancy"
)

// The values of x that stand for the distribution over a run's answers.
const (
	DelayDistribution = "delay_s"
	AgeDistribution   = "aoi_s"
)

// timeAxis is the x of a timeline.
const timeAxis = "time"

// Figure is one [[figure]]. docs/figures.md is its reference.
type Figure struct {
	Name string `json:"name" required:"true" help:"names the files in figures/"`
	// Kind is empty for a line or points, whichever fits the values of X.
	Kind FigureKind `json:"kind" oneof:"line,points,bars,box,scatter,heatmap,distribution,timeline,occupancy"`
	// X and Y give a panel for each of their items.
	X      []string `json:"x" required:"true" help:"a swept key or a metric"`
	Y      []string `json:"y"`
	Color  string   `json:"color"`
	By     []string `json:"by"`
	Panels []string `json:"panels"`
	Log    []string `json:"log"`
	// Columns is the width in a paper's columns; 0 leaves it to the number of panels.
	Columns int        `json:"columns" min:"1" max:"2"`
	XRange  []float64  `json:"x_range"`
	YRange  []float64  `json:"y_range"`
	Where   *conf.Node `json:"where"`
	Labels  *conf.Node `json:"labels"`
	// RelativeTo has the swept values of the baseline, from which each y is a change.
	RelativeTo *conf.Node `json:"relative_to"`
	// Model asks for the refresh policy's analytic model beside the runs.
	Model bool `json:"model"`
	// AutoLog gives an axis a log scale if its values span a wide range.
	AutoLog bool
}

// Label returns the text that the figure gives to an axis, a key or a value.
func (f *Figure) Label(name string) (string, bool) {
	if f.Labels == nil {
		return "", false
	}
	if exact := f.Labels.Fields[name]; exact != nil {
		return exact.Text(), true
	}
	return "", false
}

// Covers reports whether a variant has one of the values that `where` gives for each key.
func (f *Figure) Covers(v *Variant) bool {
	if f.Where == nil {
		return true
	}
	for key, wanted := range f.Where.Fields {
		value, has := v.Setting(key)
		matches := func(n *conf.Node) bool { return SameSetting(n.Text(), value) }
		if !has || !matches(wanted) && !slices.ContainsFunc(wanted.Items, matches) {
			return false
		}
	}
	return true
}

// readFigures reads the [[figure]] tables. An override may well remove the runs
// that a figure is about, so with one such a figure is dropped with a warning.
func (e *Experiment) readFigures(overridden bool) problem.List {
	tables := e.root.Fields[figureKey]
	if tables == nil {
		return nil
	}
	if tables.Kind != conf.List {
		return problem.List{tables.Here(figureKey, "write each figure under its own [[figure]]")}
	}
	var problems problem.List
	kept := &conf.Node{Kind: conf.List}
	for i, table := range tables.Items {
		path := fmt.Sprintf("%s.%d", figureKey, i+1)
		f, invalid, absent := e.readFigure(table, path)
		problems = append(problems, invalid...)
		if slices.ContainsFunc(e.Figures, func(other Figure) bool { return strings.EqualFold(other.Name, f.Name) }) {
			problems = append(problems, table.Here(path+".name", "another figure is named %q; give each its own name", f.Name))
		}
		if overridden && len(absent) > 0 {
			e.Warnings = append(e.Warnings, table.Here(path, "is not drawn: %s", absent[0].Message))
			continue
		}
		problems = append(problems, absent...)
		if len(invalid)+len(absent) == 0 && !slices.ContainsFunc(e.Variants, f.Covers) {
			e.Warnings = append(e.Warnings, table.Here(path+".where", "matches no run; use values that the experiment or its sweep has"))
		}
		e.Figures, kept.Items = append(e.Figures, f), append(kept.Items, table)
	}
	e.root.Put(figureKey, kept)
	return problems
}

// ReadFigure reads a table with the keys of a [[figure]].
func (e *Experiment) ReadFigure(table *conf.Node) (Figure, error) {
	f, invalid, absent := e.readFigure(table, "")
	return f, append(invalid, absent...).Err()
}

// readFigure returns apart the problems of keys that no run has.
func (e *Experiment) readFigure(table *conf.Node, path string) (f Figure, invalid, absent problem.List) {
	var d conf.Decoder
	d.Decode(withLists(table, "x", "y", "by", "panels", "log"), path, &f)
	if len(d.Problems) > 0 {
		return f, d.Problems, nil
	}
	c := figureChecker{experiment: e, figure: &f, table: table, path: path}
	c.checkLooks()
	f.Where, f.Labels = c.flatTable("where", f.Where), c.flatTable("labels", f.Labels)
	c.checkAxes()
	c.checkBaseline()
	c.needKeys("by", f.By)
	c.needKeys("panels", f.Panels)
	if f.Where != nil {
		c.needKeys("where", f.Where.Keys)
	}
	return f, c.invalid, c.absent
}

// withLists returns a copy of a table in which a single value of these keys is a list of one.
func withLists(table *conf.Node, keys ...string) *conf.Node {
	for _, key := range keys {
		if value := table.Fields[key]; value != nil && value.Kind == conf.Scalar {
			table = table.With(key, &conf.Node{Kind: conf.List, File: value.File, Line: value.Line, Items: []*conf.Node{value}})
		}
	}
	return table
}

// figureChecker gathers the problems of one figure.
type figureChecker struct {
	experiment      *Experiment
	figure          *Figure
	table           *conf.Node
	path            string
	invalid, absent problem.List
}

func (c *figureChecker) problem(key, format string, args ...any) problem.Problem {
	return cmp.Or(c.table.Fields[key], c.table).Here(strings.TrimPrefix(c.path+"."+key, "."), format, args...)
}

func (c *figureChecker) failf(key, format string, args ...any) {
	c.invalid = append(c.invalid, c.problem(key, format, args...))
}

func isFigureName(name string) bool {
	for i, r := range name {
		if !unicode.IsLetter(r) && !unicode.IsNumber(r) && (i == 0 || !strings.ContainsRune("_. -", r)) {
			return false
		}
	}
	return name != "" && utf8.RuneCountInString(name) <= 60
}

func (c *figureChecker) checkLooks() {
	f := c.figure
	if !isFigureName(f.Name) {
		c.failf("name", "%.80q cannot name a file; use up to 60 letters, digits, - and _", f.Name)
	}
	for _, axis := range f.Log {
		if axis != "x" && axis != "y" {
			c.failf("log", `%q is not an axis; write "x", "y" or ["x", "y"]`, axis)
		}
	}
	c.checkRange("x", f.XRange)
	c.checkRange("y", f.YRange)
}

func (c *figureChecker) checkRange(axis string, ends []float64) {
	switch {
	case ends == nil:
	case len(ends) != 2 || ends[0] >= ends[1]:
		c.failf(axis+"_range", "write the lower and then the upper end, as [0, 1]")
	case ends[0] <= 0 && slices.Contains(c.figure.Log, axis):
		c.failf(axis+"_range", "a log scale cannot reach 0; raise the lower end")
	}
}

func (c *figureChecker) flatTable(key string, table *conf.Node) *conf.Node {
	if table == nil {
		return nil
	}
	if table.Kind != conf.Table {
		c.failf(key, `write a table, as { "key" = "value" }`)
		return nil
	}
	return table.Flatten()
}

func isMetric(name string) bool {
	_, known := result.FindMetric(name)
	return known
}

func isDistribution(name string) bool { return name == DelayDistribution || name == AgeDistribution }

// checkAxes settles the kind from what the axes name, and checks them against it.
func (c *figureChecker) checkAxes() {
	f := c.figure
	switch {
	case len(f.X) == 0:
		c.failf("x", "is empty; name a swept key or a metric")
		return
	case f.Kind != "":
	case f.Color != "":
		f.Kind = HeatmapFigure
	case isDistribution(f.X[0]):
		f.Kind = DistributionFigure
	case f.X[0] == timeAxis:
		f.Kind = TimelineFigure
	case isMetric(f.X[0]):
		f.Kind = ScatterFigure
	}
	if f.Color != "" && f.Kind != HeatmapFigure {
		c.failf("color", "is only for a heatmap; remove it, or use `by` for a colour for each value")
	}
	switch f.Kind {
	case DistributionFigure:
		if len(f.Y) > 0 || slices.ContainsFunc(f.X, func(x string) bool { return !isDistribution(x) }) {
			c.failf("x", "a distribution takes x = %q or %q, and no y; for the mean, write delay_s.mean", DelayDistribution, AgeDistribution)
		}
	case TimelineFigure:
		if len(f.Y) > 0 || !slices.Equal(f.X, []string{timeAxis}) {
			c.failf("x", "a timeline takes x = %q, and no y", timeAxis)
		}
	case OccupancyFigure:
		c.needSensors()
	case ScatterFigure:
		c.needMetrics("x", f.X)
		c.needMetrics("y", f.Y)
	case HeatmapFigure:
		c.needKeys("x", f.X)
		c.needKeys("y", f.Y)
		c.needMetrics("color", slices.DeleteFunc([]string{f.Color}, func(name string) bool { return name == "" }))
		if len(f.X) != 1 || len(f.Y) != 1 {
			c.failf("y", "a heatmap takes one swept key as x and one as y")
		}
	case "", LineFigure, PointsFigure, BarsFigure, BoxFigure:
		c.needKeys("x", f.X)
		c.needMetrics("y", f.Y)
	}
}

func (c *figureChecker) needSensors() {
	f, variants := c.figure, c.experiment.Variants
	if len(f.X) != 1 || len(f.Y) != 1 || f.X[0] == f.Y[0] {
		c.failf("y", `an occupancy chart takes two sensors, as x = "s01" and y = "s02"`)
		return
	}
	for i, name := range []string{f.X[0], f.Y[0]} {
		if !slices.ContainsFunc(variants, func(v *Variant) bool { return v.SensorIndex(name) >= 0 }) {
			c.absent = append(c.absent, c.problem([]string{"x", "y"}[i], "no run has the sensor %q; %s", name, problem.Hint(name, variants[0].names)))
		}
	}
}

// checkBaseline lets relative_to name only swept values, by which each run has one baseline.
func (c *figureChecker) checkBaseline() {
	const key = "relative_to"
	f := c.figure
	f.RelativeTo = c.flatTable(key, f.RelativeTo)
	if f.RelativeTo == nil {
		return
	}
	if !slices.Contains([]FigureKind{"", LineFigure, PointsFigure, BarsFigure, HeatmapFigure}, f.Kind) {
		c.failf(key, "is only for lines, points, bars and heat maps; remove it")
	}
	for _, name := range f.RelativeTo.Keys {
		value := f.RelativeTo.Fields[name].Text()
		has := func(v *Variant) bool { return v.Params.Text(name) != "" && SameSetting(v.Params.Text(name), value) }
		if !slices.ContainsFunc(c.experiment.Variants, has) {
			c.absent = append(c.absent, c.problem(key, `no run has %s = %s; name a value from [sweep], or a case, as { case = "lru" }`, name, value))
		}
	}
}

func (c *figureChecker) needMetrics(key string, names []string) {
	if len(names) == 0 {
		c.failf(key, "is missing; name a metric, such as hit_rate")
	}
	for _, name := range names {
		if !isMetric(name) {
			c.failf(key, "there is no metric %q; %s", name, problem.Hint(name, result.MetricNames()))
		}
	}
}

func (c *figureChecker) needKeys(key string, names []string) {
	for _, name := range names {
		if c.experiment.HasKey(name) {
			continue
		}
		known := c.experiment.keyNames()
		// The metrics are many, and would crowd the keys out of a list of choices.
		if metric, near := problem.Nearest(name, result.MetricNames()); near && key == "x" {
			known = append(known, metric)
		}
		hint := "add it to [sweep]"
		if len(known) > 0 {
			hint = problem.Hint(name, known)
		}
		c.absent = append(c.absent, c.problem(key, "no run has the key %q; %s", name, hint))
	}
}
