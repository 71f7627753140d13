package geo

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestIndexAgreesWithAScan(t *testing.T) {
	layouts := map[string]func(Point) Point{
		"scattered":         func(p Point) Point { return p },
		"a grid, with ties": func(p Point) Point { return Point{math.Round(p[0]/10) * 10, math.Round(p[1]/10) * 10} },
		"along a road":      func(p Point) Point { return Point{50, p[1]} },
		"all in one place":  func(Point) Point { return Point{3, 4} },
	}
	for name, place := range layouts {
		for _, count := range []int{1, 2, 8, 9, 40, 1000} {
			random, points := rand.New(rand.NewPCG(1, uint64(count))), make([]Point, count)
			for i := range points {
				points[i] = place(Random(random, Point{100, 100}))
			}
			index := NewIndex(points)
			for range 300 {
				from := Point{float64(random.IntN(28)*5 - 20), float64(random.IntN(28)*5 - 20)}
				if got, want := index.Nearest(from), from.Nearest(points); got != want {
					t.Fatalf("%s, %d points: the nearest to %v is %d, want %d", name, count, from, got, want)
				}
			}
		}
	}
}
