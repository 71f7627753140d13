package geo

import (
	"cmp"
	"math"
	"slices"
)

// Index finds the nearest of many fixed points without looking at them all.
// It is a k-d tree laid out in one slice: the middle of each range splits it.
type Index struct{ nodes []indexNode }

type indexNode struct {
	at     Point
	number int32
	axis   uint8
}

// leafSize is the most points for which a scan beats a split.
const leafSize = 8

// NewIndex indexes points, which it does not keep.
func NewIndex(points []Point) Index {
	nodes := make([]indexNode, len(points))
	for i, p := range points {
		nodes[i] = indexNode{at: p, number: int32(i)}
	}
	split(nodes)
	return Index{nodes}
}

// split cuts across the longer side, so that points along a road divide too.
func split(nodes []indexNode) {
	if len(nodes) <= leafSize {
		return
	}
	low, high := nodes[0].at, nodes[0].at
	for _, n := range nodes {
		low, high = Point{min(low[0], n.at[0]), min(low[1], n.at[1])}, Point{max(high[0], n.at[0]), max(high[1], n.at[1])}
	}
	var axis uint8
	if high[1]-low[1] > high[0]-low[0] {
		axis = 1
	}
	slices.SortFunc(nodes, func(a, b indexNode) int { return cmp.Compare(a.at[axis], b.at[axis]) })
	middle := len(nodes) / 2
	nodes[middle].axis = axis
	split(nodes[:middle])
	split(nodes[middle+1:])
}

// Nearest returns what p.Nearest(points) does.
func (x Index) Nearest(p Point) int {
	s := nearestSearch{from: p, squared: math.Inf(1)}
	s.visit(x.nodes)
	return int(s.best)
}

type nearestSearch struct {
	from    Point
	best    int32
	squared float64
}

func (s *nearestSearch) offer(n *indexNode) {
	if d := s.from.SquaredDistance(n.at); d < s.squared || d == s.squared && n.number < s.best {
		s.best, s.squared = n.number, d
	}
}

func (s *nearestSearch) visit(nodes []indexNode) {
	for len(nodes) > leafSize {
		middle := len(nodes) / 2
		n, near, far := &nodes[middle], nodes[:middle], nodes[middle+1:]
		gap := s.from[n.axis] - n.at[n.axis]
		if gap > 0 {
			near, far = far, near
		}
		if s.visit(near); gap*gap > s.squared {
			return
		}
		s.offer(n)
		nodes = far
	}
	for i := range nodes {
		s.offer(&nodes[i])
	}
}
