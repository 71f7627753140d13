package policy

import "testbed/internal/geo"

// Point is x and y in metres.
type Point [2]float64

// Distance is the straight line from p to q.
func (p Point) Distance(q Point) float64 { return geo.Point(p).Distance(geo.Point(q)) }

// squaredDistance orders points as Distance does, and is cheaper.
func (p Point) squaredDistance(q Point) float64 { return geo.Point(p).SquaredDistance(geo.Point(q)) }
