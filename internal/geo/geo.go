// Package geo has positions on the field.
package geo

import (
	"math"
	"math/rand/v2"
)

// Point is x and y in metres.
type Point [2]float64

// Distance is the straight line from p to q.
func (p Point) Distance(q Point) float64 { return math.Sqrt(p.SquaredDistance(q)) }

// SquaredDistance orders points as Distance does, and is cheaper.
func (p Point) SquaredDistance(q Point) float64 { return squaredLength(p[0]-q[0], p[1]-q[1]) }

func squaredLength(dx, dy float64) float64 {
	// The conversions forbid a fused multiply-add, so that ARM and x86 agree.
	return float64(dx*dx) + float64(dy*dy)
}

// Nearest returns the index of the point closest to p, the lowest on a tie.
func (p Point) Nearest(points []Point) int { return Nearest(p[0], p[1], points) }

// Nearest is Point.Nearest for a hot loop: Go passes an array through memory.
func Nearest(x, y float64, points []Point) int {
	// Distances order as their bits do, and integers are compared without a
	// branch, which the processor could not predict here.
	best, bestDistance := 0, math.Float64bits(math.Inf(1))
	for i := range points {
		if d := math.Float64bits(squaredLength(x-points[i][0], y-points[i][1])); d < bestDistance {
			best, bestDistance = i, d
		}
	}
	return best
}

// Random draws a point evenly from a field of this size.
func Random(random *rand.Rand, size Point) Point {
	return Point{size[0] * random.Float64(), size[1] * random.Float64()}
}
