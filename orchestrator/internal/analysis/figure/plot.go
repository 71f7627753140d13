package figure

import (
	"cmp"
	"math"
)

// Mark is how a series is drawn.
type Mark int

// The marks.
const (
	Line Mark = iota
	// Trace is a thin line without dashes, for a signal that jumps.
	Trace
	// Reference is a broad pale line, which lies behind the data that should follow it.
	Reference
	Dots
	BigDots
	// LineAndDots joins dots by a line.
	LineAndDots
	// Level is a line across the chart, at the Y of each point.
	Level
	// FaintDots lie behind the others, as single runs do behind their mean.
	FaintDots
	// Bars rise from zero, or in a Stacked plot from the bars of earlier series.
	Bars
	// Rings and Crosses single out dots of other series.
	Rings
	Crosses
)

// Series is one set of points. One without a name stays out of the legend.
type Series struct {
	Name   string
	Style  Style
	Mark   Mark
	Points []Point
	// Intervals is empty, or has the half widths of each point's error bars.
	Intervals []Point
	// Notes is empty, or has a text to set beside each point where there is room.
	Notes []string
}

// Plot is a chart of lines, dots and bars.
type Plot struct {
	X, Y Axis
	// Names makes X a row of categories, whose indices are the points' X.
	Names  []string
	Series []Series
	Wide   bool
	// BarWidth is in units of X; 0 means 0.7.
	BarWidth float64
	Stacked  bool
	// Diagonal gives both axes one range, and draws the line on which they are equal.
	Diagonal bool
	// Ground makes the plot a map, true to scale, that reaches at least to this corner.
	Ground *Point
}

func (s *Series) interval(i int) Point {
	if i < len(s.Intervals) {
		return s.Intervals[i]
	}
	return Point{}
}

// liesBehind reports whether the series has pale marks, which must not cover the others.
func (s *Series) liesBehind() bool {
	return s.Mark == Reference || s.Mark == FaintDots || s.Mark == Line && len(s.Intervals) > 0
}

func widthOf(wide bool) float64 {
	if wide {
		return Page
	}
	return Column
}

// reach adds a value and its interval to an extent. The interval of a positive
// value never takes the axis below zero, nor a log scale down by many decades.
func reach(e *extent, value, half float64) {
	e.add(value, value+half)
	if value < 0 || value-half > value/10 {
		e.add(value - half)
	} else if half > 0 {
		e.add(0)
	}
}

func (p *Plot) layout() layout {
	l := layout{width: widthOf(p.Wide), height: plotHeight, x: p.X, y: p.Y, xNames: p.Names}
	tops := map[float64]float64{}
	for i := range p.Series {
		s := &p.Series[i]
		for j, point := range s.Points {
			if s.Mark == Bars {
				point.Y = p.stack(tops, point)
				l.ys.add(0)
			}
			if s.Mark != Level {
				reach(&l.xs, point.X, s.interval(j).X)
			}
			reach(&l.ys, point.Y, s.interval(j).Y)
		}
		if s.Name != "" {
			l.keys = append(l.keys, s.key())
		}
	}
	if p.Diagonal {
		l.xs.merge(l.ys)
		l.ys = l.xs
	}
	if p.Ground != nil {
		l.xs.add(0, p.Ground.X)
		l.ys.add(0, p.Ground.Y)
		l.trueToScale, l.height = true, 140
	}
	return l
}

// stack returns the top of a bar, and in a stacked plot keeps it for the next.
func (p *Plot) stack(tops map[float64]float64, bar Point) float64 {
	if !p.Stacked || math.IsNaN(bar.Y) {
		return bar.Y
	}
	tops[bar.X] += bar.Y
	return tops[bar.X]
}

// Draw makes the figure.
func (p *Plot) Draw() *Figure { return draw(p) }

func (p *Plot) fill(f *frame) {
	if p.Diagonal {
		f.line(grey, 0.6, Point{f.left, f.bottom}, Point{f.right, f.top})
	}
	tops := map[float64]float64{}
	for _, behind := range []bool{true, false} {
		for i := range p.Series {
			switch s := &p.Series[i]; {
			case behind != s.liesBehind():
			case s.Mark == Bars:
				p.drawBars(f, s, tops)
			default:
				f.series(s)
			}
		}
	}
	f.notes(p.Series)
}

func (p *Plot) drawBars(f *frame, s *Series, tops map[float64]float64) {
	half := cmp.Or(p.BarWidth, 0.7) / 2
	for i, bar := range s.Points {
		if math.IsNaN(bar.Y) {
			continue
		}
		top := p.stack(tops, bar)
		from, to := f.at(Point{bar.X - half, top}), f.at(Point{bar.X + half, top - bar.Y})
		if f.y.shows(top) || from.Y != to.Y {
			f.box(s.Style.Color(), s.Style.shade(), from, to)
		}
		if f.y.shows(top) {
			f.errorBars(ink, Point{bar.X, top}, s.interval(i))
		}
	}
}

func (p *Plot) data() [][]string {
	rows := [][]string{{"series", p.X.heading(), p.Y.heading()}}
	for _, s := range p.Series {
		for _, point := range s.Points {
			x := Number(point.X)
			if at := int(math.Round(point.X)); at >= 0 && at < len(p.Names) {
				x = p.Names[at]
			}
			rows = append(rows, []string{s.Name, x, Number(point.Y)})
		}
	}
	return rows
}
