package figure

import "math"

// share is a value's place on a scale, which is outside 0 to 1 if the scale leaves the value out.
func (s *scale) share(value float64) float64 {
	if s.shows(value) {
		return s.place(value)
	}
	return s.unbounded(value)
}

// inside returns the part of the way from a to b that lies between 0 and 1. It is empty if enter > leave.
func inside(a, b float64) (enter, leave float64) {
	switch {
	case math.IsNaN(a+b) || math.IsInf(a+b, 0) || max(a, b) < 0 || min(a, b) > 1:
		return 1, 0
	case a == b:
		return 0, 1
	}
	atLow, atHigh := -a/(b-a), (1-a)/(b-a)
	return max(0, min(atLow, atHigh)), min(1, max(atLow, atHigh))
}

// stretches returns the parts of a line that lie within the axes, on the canvas.
func (f *frame) stretches(points []Point) (all [][]Point) {
	joined := false
	for i := 1; i < len(points); i++ {
		a := Point{f.x.share(points[i-1].X), f.y.share(points[i-1].Y)}
		b := Point{f.x.share(points[i].X), f.y.share(points[i].Y)}
		enterX, leaveX := inside(a.X, b.X)
		enterY, leaveY := inside(a.Y, b.Y)
		enter, leave := max(enterX, enterY), min(leaveX, leaveY)
		if enter >= leave {
			joined = false
			continue
		}
		along := func(part float64) Point { return f.onCanvas(a.X+part*(b.X-a.X), a.Y+part*(b.Y-a.Y)) }
		if !joined {
			all = append(all, []Point{along(enter)})
		}
		all[len(all)-1] = append(all[len(all)-1], along(leave))
		joined = f.shows(points[i])
	}
	return all
}

// curve draws a line through the points, cut at the ends of the axes and broken at
// a point with no place. It passes over points too close to the last one to be seen.
func (f *frame) curve(look path, points []Point) {
	const least = 0.4
	for _, stretch := range f.stretches(points) {
		look.points = nil
		var last Point
		for i, next := range stretch {
			if i == 0 || i == len(stretch)-1 || max(math.Abs(next.X-last.X), math.Abs(next.Y-last.Y)) >= least {
				look.points, last = append(look.points, next), next
			}
		}
		f.paths = append(f.paths, look)
	}
}

// dash stands for a line that has only one point.
func (f *frame) dash(look path, point Point) {
	const half = 5
	if !f.shows(point) {
		return
	}
	at := f.at(point)
	look.points, look.dashes = []Point{{at.X - half, at.Y}, {at.X + half, at.Y}}, nil
	f.paths = append(f.paths, look)
}
