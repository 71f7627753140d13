package workload

import (
	"time"

	"testbed/internal/stream"
)

// tracking is a base station that asks for the sensor nearest to a moving target.
type tracking struct {
	Targets  int           `json:"targets" min:"1" max:"10000" help:"how many targets move on the field"`
	Speed    float64       `json:"speed" min:"0" max:"10000" help:"metres a second"`
	Interval time.Duration `json:"interval" min:"1us" help:"time between queries"`
}

func newTracking() Workload { return &tracking{Targets: 1, Speed: 1, Interval: time.Second} }

func (*tracking) Outline() (Outline, error) { return Outline{Announced: true}, nil }

func (t *tracking) Rate(int, int) (total, each float64) { return 1 / t.Interval.Seconds(), 0 }

func (t *tracking) Open(world *World) (Source, error) {
	s := &trackingSource{tracking: t, world: world}
	for target := range t.Targets {
		s.targets = append(s.targets, newWalker(stream.New(world.Seed, "targets", target), world.Size, t.Speed))
	}
	return s, nil
}

type trackingSource struct {
	endless
	*tracking
	world   *World
	targets []*walker
	queries int64
}

func (s *trackingSource) Next(r *Request) bool {
	due, target := time.Duration(s.queries)*s.Interval, s.queries%int64(s.Targets)
	s.queries++
	where := s.targets[target].at(due)
	s.world.ask(r, due, int32(where.Nearest(s.world.Sensors)))
	r.Where, r.Target, r.Announced = where, int32(target), true
	return true
}
