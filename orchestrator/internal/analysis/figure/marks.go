package figure

import "slices"

// stroke is the look of the series' line, if it has one.
func (s *Series) stroke() (look path, has bool) {
	look = path{stroke: s.Style.Color(), fill: none, width: 1.1, dashes: s.Style.dashes()}
	switch s.Mark {
	case Line, LineAndDots, Level:
	case Trace:
		look.width, look.dashes = 0.6, nil
	case Reference:
		look.stroke, look.width, look.dashes = look.stroke.pale(), 3.5, nil
	case Dots, BigDots, FaintDots, Bars, Rings, Crosses:
		return look, false
	}
	return look, true
}

// dot draws the series' mark at one place, if it has one.
func (s *Series) dot(f *Figure, at Point) {
	const manyPoints, arm = 200, 3.2
	switch color := s.Style.Color(); s.Mark {
	case Line, Trace, Reference, Level:
	case Dots, LineAndDots:
		radius := 2.0
		if len(s.Points) > manyPoints {
			radius = 1
		}
		f.marker(s.Style, color, at, radius)
	case BigDots:
		f.marker(s.Style, color, at, 3.6)
	case FaintDots:
		f.marker(s.Style, color.pale(), at, 1.3)
	case Bars:
		f.box(color, s.Style.shade(), Point{at.X - 4, at.Y - 3}, Point{at.X + 4, at.Y + 3})
	case Rings:
		f.paths = append(f.paths, path{points: polygon(at, 4.6, 16, 0), closed: true, stroke: ink, fill: none, width: 0.6})
	case Crosses:
		f.line(ink, 0.6, Point{at.X - arm, at.Y - arm}, Point{at.X + arm, at.Y + arm})
		f.line(ink, 0.6, Point{at.X - arm, at.Y + arm}, Point{at.X + arm, at.Y - arm})
	}
}

func (s *Series) key() key {
	return key{s.Name, func(f *Figure, at Point) {
		sample, hasLine := s.stroke()
		if hasLine {
			sample.points, sample.width = []Point{{at.X - 8, at.Y}, {at.X + 8, at.Y}}, max(1.1, sample.width)
			f.paths = append(f.paths, sample)
		} else {
			at.X += 3
		}
		(&Series{Style: s.Style, Mark: s.Mark}).dot(f, at)
	}}
}

func (f *frame) shows(p Point) bool { return f.x.shows(p.X) && f.y.shows(p.Y) }

func (f *frame) series(s *Series) {
	look, hasLine := s.stroke()
	if s.Mark == Level {
		for _, point := range s.Points {
			f.curve(look, []Point{{f.x.low, point.Y}, {f.x.high, point.Y}})
		}
		return
	}
	if hasLine {
		f.curve(look, s.Points)
	}
	// A plain line is a model behind measured dots, whose own bars must stand out.
	barColor := look.stroke
	if s.Mark == Line {
		barColor = barColor.pale()
	}
	for i, point := range s.Points {
		if f.shows(point) {
			f.errorBars(barColor, point, s.interval(i))
		}
	}
	if len(s.Points) == 1 && (s.Mark == Line || s.Mark == Reference) {
		f.dash(look, s.Points[0])
	}
	for _, point := range s.Points {
		if f.shows(point) {
			s.dot(f.Figure, f.at(point))
		}
	}
}

// errorBars draws a capped bar along each axis on which the half width is not 0.
// An end that an axis cuts off has no cap.
func (f *frame) errorBars(color Color, centre, half Point) {
	const width, capLength = 0.6, 1.8
	bar := func(from, to, across Point) {
		f.line(color, width, f.at(from), f.at(to))
		for _, end := range []Point{from, to} {
			if !f.x.holds(end.X) || !f.y.holds(end.Y) {
				continue
			}
			end = f.at(end)
			f.line(color, width, Point{end.X - across.X, end.Y - across.Y}, Point{end.X + across.X, end.Y + across.Y})
		}
	}
	if half.X > 0 {
		bar(Point{centre.X - half.X, centre.Y}, Point{centre.X + half.X, centre.Y}, Point{0, capLength})
	}
	if half.Y > 0 {
		bar(Point{centre.X, centre.Y - half.Y}, Point{centre.X, centre.Y + half.Y}, Point{capLength, 0})
	}
}

// area is a rectangle on the canvas.
type area struct{ left, top, right, bottom float64 }

func (a area) overlaps(b area) bool {
	return a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom
}

// notes sets each note at the first corner of its point where it covers no dot or other note.
// Its colour tells whose it is.
func (f *frame) notes(all []Series) {
	const gap, radius = 4.5, 3.0
	var taken []area
	for _, s := range all {
		for _, point := range s.Points[:len(s.Notes)] {
			at := f.at(point)
			taken = append(taken, area{at.X - radius, at.Y - radius, at.X + radius, at.Y + radius})
		}
	}
	for _, s := range all {
		for i, note := range s.Notes {
			at, width := f.at(s.Points[i]), textWidth(note)
			for _, corner := range []Point{{gap, -gap - fontSize + 2}, {gap, gap - 1}, {-gap - width, -gap - fontSize + 2}, {-gap - width, gap - 1}} {
				box := area{at.X + corner.X, at.Y + corner.Y, at.X + corner.X + width, at.Y + corner.Y + fontSize}
				inside := box.left >= f.left && box.right <= f.right && box.top >= f.top-4 && box.bottom <= f.bottom
				if note != "" && inside && f.shows(s.Points[i]) && !slices.ContainsFunc(taken, box.overlaps) {
					f.labels = append(f.labels, label{at: Point{box.left, box.bottom - 1.5}, text: note, color: s.Style.Color().mix(ink, 0.3)})
					taken = append(taken, box)
					break
				}
			}
		}
	}
}
