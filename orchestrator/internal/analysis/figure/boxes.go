package figure

import (
	"math"
	"slices"
)

// Boxes is a box plot: the quartiles, with whiskers to the least and greatest value.
type Boxes struct {
	Title string // of the categories
	Names []string
	Y     Axis
	// Series stand side by side in each category.
	Series []BoxSeries
}

// BoxSeries has the values of each category in turn.
type BoxSeries struct {
	Name string
	// Styles has a style for each category, or one for all.
	Styles []Style
	Values [][]float64
}

// Draw makes the figure.
func (b *Boxes) Draw() *Figure { return draw(b) }

func (b *Boxes) layout() layout {
	l := layout{width: widthOf(len(b.Names)*len(b.Series) > 24), height: plotHeight, x: Axis{Title: b.Title}, xNames: b.Names, y: b.Y}
	for _, s := range b.Series {
		l.ys.add(slices.Concat(s.Values...)...)
		if s.Name != "" {
			l.keys = append(l.keys, (&Series{Name: s.Name, Style: s.Styles[0], Mark: Dots}).key())
		}
	}
	return l
}

// Beside is how far from its category's middle the series with this index stands.
func Beside(index, count int) float64 { return BarWidth(count)*(float64(index)+0.5) - 0.4 }

// BarWidth is the room of each of some series that stand side by side in a category.
func BarWidth(count int) float64 { return 0.8 / float64(count) }

func (b *Boxes) fill(f *frame) {
	half := min(11, 0.42*BarWidth(len(b.Series))*(f.right-f.left)/float64(len(b.Names)))
	for i, s := range b.Series {
		for category, values := range s.Values {
			if len(values) > 0 {
				f.quartiles(s.Styles[category%len(s.Styles)], float64(category)+Beside(i, len(b.Series)), half, values)
			}
		}
	}
}

func (b *Boxes) data() [][]string {
	rows := [][]string{{"series", b.Title, b.Y.heading()}}
	for _, s := range b.Series {
		for category, values := range s.Values {
			for _, value := range values {
				rows = append(rows, []string{s.Name, b.Names[category], Number(value)})
			}
		}
	}
	return rows
}

// quartiles draws the part of a box that lies within the axis.
func (f *frame) quartiles(style Style, x, half float64, values []float64) {
	sorted := slices.Sorted(slices.Values(values))
	value := func(q float64) float64 {
		whole, part := math.Modf(q * float64(len(sorted)-1))
		low, high := sorted[int(whole)], sorted[min(int(whole)+1, len(sorted)-1)]
		return low + part*(high-low)
	}
	quantile := func(q, beside float64) Point {
		at := f.at(Point{x, value(q)})
		return Point{at.X + beside, at.Y}
	}
	shown := func(from, to float64) bool { return f.y.shows(value(from)) || quantile(from, 0) != quantile(to, 0) }
	color := style.Color()
	if len(sorted) > 1 && shown(0, 1) {
		f.line(color, 0.7, quantile(0, 0), quantile(1, 0))
	}
	if len(sorted) > 1 && shown(0.25, 0.75) {
		f.box(color, color.pale(), quantile(0.75, -half), quantile(0.25, half))
	}
	if !f.y.shows(value(0.5)) {
		return
	}
	if len(sorted) > 1 {
		f.line(color, 1.2, quantile(0.5, -half), quantile(0.5, half))
	}
	// The marker tells the series apart in grey.
	f.marker(style, color, quantile(0.5, 0), max(1, min(2, half*0.7)))
}

// Intervals is a row for each name, with a mean and its confidence interval.
type Intervals struct {
	X    Axis
	Rows []Interval
}

// Interval is one row. HalfWidth is 0 if there is no interval.
type Interval struct {
	Name            string
	Style           Style
	Mean, HalfWidth float64
}

// Draw makes the figure, with the first row at the top.
func (v *Intervals) Draw() *Figure { return draw(v) }

func (v *Intervals) layout() layout {
	l := layout{width: Column, height: max(plotHeight, 11*float64(len(v.Rows))), x: v.X}
	for _, row := range slices.Backward(v.Rows) {
		reach(&l.xs, row.Mean, row.HalfWidth)
		l.yNames = append(l.yNames, row.Name)
	}
	return l
}

func (v *Intervals) fill(f *frame) {
	for i, row := range v.Rows {
		y := float64(len(v.Rows) - 1 - i)
		f.line(row.Style.Color(), 1.4, f.at(Point{row.Mean - row.HalfWidth, y}), f.at(Point{row.Mean + row.HalfWidth, y}))
		f.marker(row.Style, row.Style.Color(), f.at(Point{row.Mean, y}), 2.6)
	}
}

func (v *Intervals) data() [][]string {
	rows := [][]string{{"name", v.X.heading(), "half of the interval"}}
	for _, row := range v.Rows {
		rows = append(rows, []string{row.Name, Number(row.Mean), Number(row.HalfWidth)})
	}
	return rows
}
