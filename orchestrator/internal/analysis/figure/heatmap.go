package figure

import (
	"math"
	"strconv"
)

// Heatmap is a grid of cells, coloured by their values.
type Heatmap struct {
	XTitle, YTitle string
	XNames, YNames []string
	// Color describes the values. Its Range is the ends of the colour scale, and is required.
	Color Axis
	Cells []Cell
}

// Cell is one value of a Heatmap. A place without a cell stays white.
type Cell struct {
	X, Y  int
	Value float64
	// Starred cells have a star after their number.
	Starred bool
	// Grey cells stay off the colour scale.
	Grey bool
}

// heatColor runs from dark blue through green to yellow, and gets lighter all the way.
func heatColor(share float64) Color {
	stops := [...]Color{0x35195e, 0x31618d, 0x21988a, 0x72cd58, 0xf8e63a}
	whole, part := math.Modf(max(0, min(1, share)) * float64(len(stops)-1))
	return stops[int(whole)].mix(stops[min(int(whole)+1, len(stops)-1)], part)
}

func (h *Heatmap) layout() layout {
	const barRoom = 2*lineHeight + 4
	return layout{
		width: Column, height: max(plotHeight*0.8, 12*float64(len(h.YNames))), roomAbove: barRoom,
		x: Axis{Title: h.XTitle}, y: Axis{Title: h.YTitle}, xNames: h.XNames, yNames: h.YNames,
	}
}

func (h *Heatmap) fill(f *frame) {
	low, high := h.Color.Range[0], h.Color.Range[1]
	title, size := h.Color.withUnit(max(-low, high))
	decimals := max(0, 2-int(math.Floor(math.Log10(max(-low, high, 1e-9)/size))))
	if high == 0 && low == 0 {
		decimals = 0
	}
	if high > low {
		decimals = min(6, max(decimals, 1-int(math.Floor(math.Log10((high-low)/size)))))
	}
	number := func(value float64) string { return strconv.FormatFloat(value/size, 'f', decimals, 64) }
	for _, cell := range h.Cells {
		share := 0.5
		if high > low {
			share = (cell.Value - low) / (high - low)
		}
		x, y := float64(cell.X), float64(cell.Y)
		from, to := f.at(Point{x - 0.5, y + 0.5}), f.at(Point{x + 0.5, y - 0.5})
		fill := heatColor(share)
		if cell.Grey {
			fill = grey.pale()
		}
		f.box(white, fill, from, to)
		text := label{at: Point{(from.X + to.X) / 2, (from.Y+to.Y)/2 + fontSize/3}, text: number(cell.Value), anchor: middle, color: ink}
		star := ""
		if cell.Starred {
			star = "*"
		}
		text.text += star
		if textWidth(text.text)+1 > to.X-from.X {
			text.text = star
		}
		if share < 0.55 && !cell.Grey {
			text.color = white
		}
		f.labels = append(f.labels, text)
	}
	f.colorBar(title, number(low), number(high))
}

// colorBar draws the scale of a heat map above it.
func (f *frame) colorBar(title, low, high string) {
	const steps, height = 32, 5.0
	baseline := f.top - 6
	f.text(Point{(f.left + f.right) / 2, baseline - lineHeight}, middle, 0, shorten(title, f.right-f.left))
	f.text(Point{f.left, baseline}, start, 0, low)
	f.text(Point{f.right, baseline}, end, 0, high)
	left, right := f.left+textWidth(low)+3, f.right-textWidth(high)-3
	for i := 0.0; i < steps && left < right; i++ {
		color := heatColor((i + 0.5) / steps)
		f.box(color, color, Point{left + (right-left)*i/steps, baseline - height}, Point{left + (right-left)*(i+1)/steps, baseline})
	}
}

func (h *Heatmap) data() [][]string {
	rows := [][]string{{h.XTitle, h.YTitle, h.Color.heading()}}
	for _, cell := range h.Cells {
		rows = append(rows, []string{h.XNames[cell.X], h.YNames[cell.Y], Number(cell.Value)})
	}
	return rows
}
