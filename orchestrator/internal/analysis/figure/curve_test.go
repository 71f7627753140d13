package figure

import (
	"math"
	"slices"
	"testing"
)

// marksOf returns what a chart draws into its frame, in shares of the two axes.
func marksOf(c Chart) (marks [][]Point) {
	f := c.layout().frame()
	before := len(f.paths)
	c.fill(f)
	rounded := func(share float64) float64 { return math.Round(100*share) / 100 }
	for _, p := range f.paths[before:] {
		var mark []Point
		for _, at := range p.points {
			mark = append(mark, Point{rounded((at.X - f.left) / (f.right - f.left)), rounded((f.bottom - at.Y) / (f.bottom - f.top))})
		}
		marks = append(marks, mark)
	}
	return marks
}

func TestALineIsCutAtTheEndsOfARange(t *testing.T) {
	unit := Axis{Range: []float64{0, 1}}
	for name, c := range map[string]struct {
		points []Point
		want   [][]Point
	}{
		"across":       {[]Point{{-1, 0.5}, {2, 0.5}}, [][]Point{{{0, 0.5}, {1, 0.5}}}},
		"out and back": {[]Point{{0, 0}, {0.5, 2}, {1, 0}}, [][]Point{{{0, 0}, {0.25, 1}}, {{0.75, 1}, {1, 0}}}},
		"above":        {[]Point{{0, 2}, {1, 3}}, nil},
		"with a gap":   {[]Point{{0, 0}, {0.2, 1}, {0.5, math.NaN()}, {1, 1}}, [][]Point{{{0, 0}, {0.2, 1}}}},
	} {
		got := marksOf(&Plot{X: unit, Y: unit, Series: []Series{{Points: c.points}}})
		if !slices.EqualFunc(got, c.want, slices.Equal) {
			t.Errorf("%s: drew %v, want %v", name, got, c.want)
		}
	}
}

func TestALineOfOnePointCanBeSeen(t *testing.T) {
	for _, mark := range []Mark{Line, Reference} {
		got := marksOf(&Plot{Series: []Series{{Mark: mark, Points: []Point{{1, 1}}}}})
		if len(got) != 1 || got[0][0].X >= 0.5 || got[0][1].X <= 0.5 {
			t.Errorf("mark %d drew %v", mark, got)
		}
	}
}

func TestNoValueIsMovedOntoTheEndOfAnAxis(t *testing.T) {
	narrow := Axis{Range: []float64{2, 6}}
	box := func(y Axis, values ...float64) Chart {
		return &Boxes{Names: []string{"a"}, Y: y, Series: []BoxSeries{{Styles: []Style{0}, Values: [][]float64{values}}}}
	}
	one := func(mark Mark, value, half float64) Chart {
		return &Plot{Names: []string{"a"}, Y: narrow, Series: []Series{{Mark: mark, Points: []Point{{0, value}}, Intervals: []Point{{0, half}}}}}
	}
	for name, c := range map[string]struct {
		chart Chart
		marks int
	}{
		"a box above":                     {box(narrow, 7, 8, 9), 0},
		"a box of zeros on a log scale":   {box(Axis{AlwaysLog: true, Range: []float64{1, 10}}, 0, 0), 0},
		"a whisker of a box above":        {box(narrow, 5, 8, 9, 9, 9), 1},
		"a bar below":                     {one(Bars, 1, 0.5), 0},
		"a bar above, with no error bar":  {one(Bars, 8, 1), 1},
		"a dot, its error bar, and a cap": {one(Dots, 5, 2), 3},
	} {
		if got := marksOf(c.chart); len(got) != c.marks {
			t.Errorf("%s: drew %v, want %d marks", name, got, c.marks)
		}
	}
}

func TestAHeatMapOfZerosShowsThem(t *testing.T) {
	heat := &Heatmap{XNames: []string{"a"}, YNames: []string{"b"}, Color: Axis{Range: []float64{0, 0}}, Cells: []Cell{{}}}
	if f := draw(heat); !slices.ContainsFunc(f.labels, func(l label) bool { return l.text == "0" }) {
		t.Errorf("the labels are %v", f.labels)
	}
}
