package figure

import "math"

const (
	margin       = 5.0
	lineHeight   = 10.5
	plotHeight   = 120.0
	legendIndent = 30.0
)

// key is one entry of a legend.
type key struct {
	name string
	draw func(f *Figure, centre Point)
}

// frame is a figure with its legend and axes drawn, and room for the data.
type frame struct {
	*Figure
	x, y scale
	area
}

// layout is what a frame is made from.
type layout struct {
	width, height float64 // of the figure, and of the room for the data
	roomAbove     float64
	title         string
	x, y          Axis
	xs, ys        extent
	// xNames and yNames make an axis a row of categories.
	xNames, yNames []string
	keys           []key
	// trueToScale makes a unit as long along x as along y.
	trueToScale bool
}

func widest(ticks []tick) (width float64) {
	for _, t := range ticks {
		width = max(width, textWidth(t.text))
	}
	return width
}

func scaleOf(a Axis, e extent, names []string) scale {
	if names != nil {
		return categories(a.Title, names)
	}
	return a.fit(e)
}

func (l layout) frame() *frame {
	f := &frame{Figure: &Figure{Width: l.width}, x: scaleOf(l.x, l.xs, l.xNames), y: scaleOf(l.y, l.ys, l.yNames)}
	named := l.xNames != nil
	yTitle := twoLines(f.y.title, l.height+2*lineHeight)
	f.left, f.right = margin+widest(f.y.ticks)+4+float64(len(yTitle))*(lineHeight-1)+2, l.width-margin
	if !named {
		f.right -= textWidth(f.x.ticks[len(f.x.ticks)-1].text) / 2
	}
	slanted := named && widest(f.x.ticks)+4 > (f.right-f.left)/float64(len(f.x.ticks))
	for i := 0; slanted && i < len(f.x.ticks); i++ {
		// A slanted label reaches to the left of its tick, and must stay on the canvas.
		reach, place := margin+textWidth(f.x.ticks[i].text)*math.Sqrt2/2, f.x.place(f.x.ticks[i].at)
		f.left = max(f.left, (reach-place*f.right)/(1-place))
	}
	if l.trueToScale {
		aspect := (f.y.high - f.y.low) / (f.x.high - f.x.low)
		l.height = max(30, min(l.height, (f.right-f.left)*aspect))
		f.right = f.left + max(30, min(f.right-f.left, l.height/aspect))
	}
	f.top = f.legend(l.keys, min(f.left, legendIndent))
	for _, line := range twoLines(l.title, l.width-legendIndent-margin) {
		f.text(Point{legendIndent, f.top + fontSize}, start, 0, line)
		f.top += lineHeight
	}
	f.top += 4 + l.roomAbove
	f.bottom = f.top + l.height
	f.drawY(yTitle)
	below := f.drawX(named, slanted)
	for _, line := range twoLines(f.x.title, l.width-f.left) {
		below += lineHeight
		f.text(Point{(f.left + f.right) / 2, below + 1}, middle, 0, line)
	}
	f.Height = math.Ceil(below + 3 + margin)
	f.line(ink, 0.6, Point{f.left, f.top}, Point{f.left, f.bottom}, Point{f.right, f.bottom})
	return f
}

// twoLines breaks a text that is too wide at the space nearest its middle. An empty text has no line.
func twoLines(text string, width float64) []string {
	if text == "" {
		return nil
	}
	best, narrowest := -1, textWidth(text)
	for i, r := range text {
		if r != ' ' || textWidth(text) <= width {
			continue
		}
		if wider := max(textWidth(text[:i]), textWidth(text[i+1:])); wider < narrowest {
			best, narrowest = i, wider
		}
	}
	if best < 0 {
		return []string{shorten(text, width)}
	}
	return []string{shorten(text[:best], width), shorten(text[best+1:], width)}
}

// legend flows the keys over as many lines as they need, and returns where it ends.
func (f *Figure) legend(keys []key, left float64) float64 {
	const sample, gap = 16.0, 8.0
	if len(keys) == 0 {
		return margin
	}
	at := Point{left, margin + fontSize}
	for _, k := range keys {
		name := shorten(k.name, f.Width-left-margin-sample-3)
		width := sample + 3 + textWidth(name)
		if at.X+width > f.Width-margin && at.X > left {
			at = Point{left, at.Y + lineHeight}
		}
		k.draw(f, Point{at.X + sample/2, at.Y - fontSize/3})
		f.text(Point{at.X + sample + 3, at.Y}, start, 0, name)
		at.X += width + gap
	}
	return math.Ceil(at.Y + 5)
}

func (f *frame) at(p Point) Point { return f.onCanvas(f.x.place(p.X), f.y.place(p.Y)) }

// onCanvas takes shares of the frame's width and height.
func (f *frame) onCanvas(x, y float64) Point {
	return Point{f.left + x*(f.right-f.left), f.bottom - y*(f.bottom-f.top)}
}

func (f *frame) drawY(title []string) {
	last := math.Inf(1)
	for _, t := range f.y.ticks {
		y := f.at(Point{f.x.low, t.at}).Y
		f.line(faint, 0.4, Point{f.left, y}, Point{f.right, y})
		if math.Abs(last-y) >= fontSize {
			f.text(Point{f.left - 3, y + fontSize/3}, end, 0, t.text)
			last = y
		}
	}
	for i, line := range title {
		centre := max((f.top+f.bottom)/2, 1+textWidth(line)/2)
		f.text(Point{margin + fontSize + float64(i)*(lineHeight-1), centre}, middle, 90, line)
	}
}

// drawX leaves out the labels that would collide, and returns where the rest end.
func (f *frame) drawX(named, slanted bool) float64 {
	taken := math.Inf(-1)
	for _, t := range f.x.ticks {
		x, half := f.at(Point{t.at, f.y.low}).X, textWidth(t.text)/2+1.5
		if slanted {
			half = lineHeight / 2
		}
		if !named {
			f.line(faint, 0.4, Point{x, f.top}, Point{x, f.bottom})
		}
		if x-half < taken {
			continue
		}
		taken = x + half
		if slanted {
			f.text(Point{x + 2, f.bottom + 7}, end, 45, t.text)
		} else {
			f.text(Point{max(x, half), f.bottom + lineHeight}, middle, 0, t.text)
		}
	}
	if slanted {
		return f.bottom + 7 + widest(f.x.ticks)*math.Sqrt2/2
	}
	return f.bottom + lineHeight
}
