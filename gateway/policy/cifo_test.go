package policy_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"testbed/gateway/policy"
	"testbed/internal/geo"
)

// cifoQuery is one query of a base station, and the broadcasts that follow it.
type cifoQuery struct {
	where      geo.Point
	broadcasts []policy.Key
}

type cifoField struct {
	sensors  []geo.Point
	capacity int
	queries  []cifoQuery
}

// newCIFOField has the paper's density of sensors, and a target that walks step
// metres between queries. On a grid, distances tie.
func newCIFOField(seed uint64, sensors, capacity, queries, broadcasts int, step float64, grid bool) *cifoField {
	random, side := rand.New(rand.NewPCG(seed, 1)), 100*math.Sqrt(float64(sensors)/40)
	snap := func(p geo.Point) geo.Point {
		if grid {
			return geo.Point{math.Round(p[0]/10) * 10, math.Round(p[1]/10) * 10}
		}
		return p
	}
	f := &cifoField{capacity: capacity}
	for range sensors {
		f.sensors = append(f.sensors, snap(geo.Random(random, geo.Point{side, side})))
	}
	at, goal := geo.Random(random, geo.Point{side, side}), geo.Random(random, geo.Point{side, side})
	for range queries {
		if left := at.Distance(goal); left <= step {
			at, goal = goal, geo.Random(random, geo.Point{side, side})
		} else {
			at = geo.Point{at[0] + (goal[0]-at[0])*step/left, at[1] + (goal[1]-at[1])*step/left}
		}
		query := cifoQuery{where: snap(at)}
		for range broadcasts {
			query.broadcasts = append(query.broadcasts, policy.Key(random.IntN(sensors)))
		}
		f.queries = append(f.queries, query)
	}
	return f
}

// scanningCIFO is Algorithm 1 of the paper, as printed.
type scanningCIFO struct {
	latest  geo.Point
	sensors []geo.Point
	keys    []policy.Key
	victim  int
}

func (s *scanningCIFO) Requested(r policy.Request) { s.latest = geo.Point(r.Where) }
func (s *scanningCIFO) Added(key policy.Key)       { s.keys = append(s.keys, key) }
func (s *scanningCIFO) Used(policy.Key)            {}

func (s *scanningCIFO) Removed(policy.Key) {
	s.keys[s.victim] = s.keys[len(s.keys)-1]
	s.keys = s.keys[:len(s.keys)-1]
}

func (s *scanningCIFO) Victim(time.Duration) policy.Key {
	victim, farthest := 0, -1.0
	for i, key := range s.keys {
		if d := s.latest.SquaredDistance(s.sensors[key]); d > farthest || d == farthest && key < s.keys[victim] {
			victim, farthest = i, d
		}
	}
	s.victim = victim
	return s.keys[victim]
}

// cifoPlayer makes both of CIFO's decisions: whom to ask, and what to evict.
type cifoPlayer struct {
	*evictionRig
	nearest func(geo.Point) int
}

func (f *cifoField) baseline(t testing.TB) cifoPlayer {
	rig := f.testbed(t).evictionRig
	rig.eviction = &scanningCIFO{sensors: f.sensors}
	return cifoPlayer{rig, func(p geo.Point) int { return p.Nearest(f.sensors) }}
}

func (f *cifoField) testbed(t testing.TB) cifoPlayer {
	return cifoPlayer{newEvictionRig(t, "cifo", "", f.capacity, f.sensors), geo.NewIndex(f.sensors).Nearest}
}

// play returns the sensor asked, and leaves the victims in p.evicted.
func (p cifoPlayer) play(query *cifoQuery) policy.Key {
	asked := policy.Key(p.nearest(query.where))
	p.evicted = p.evicted[:0]
	p.ask(0, query.where)
	p.get(asked)
	p.offer(query.broadcasts...)
	return asked
}

func TestCIFODecidesAsTheLinearScansDo(t *testing.T) {
	fields := map[string]*cifoField{"10,000 sensors and 1,000 entries": newCIFOField(1, 10_000, 1000, 600, 30, 5, false)}
	for seed := range uint64(48) {
		capacity, step := []int{1, 2, 7, 60}[seed%4], []float64{0, 1, 1000}[seed%3]
		fields[fmt.Sprint("seed ", seed)] = newCIFOField(seed, 200, capacity, 200, int(seed%5), step, seed >= 24)
	}
	evictions := 0
	for name, field := range fields {
		want, got := field.baseline(t), field.testbed(t)
		for i := range field.queries {
			a, b := got.play(&field.queries[i]), want.play(&field.queries[i])
			if a != b || !slices.Equal(got.evicted, want.evicted) {
				t.Fatalf("%s, query %d: asked %d and evicted %v, want %d and %v", name, i, a, got.evicted, b, want.evicted)
			}
			evictions += len(want.evicted)
		}
	}
	if evictions < 20_000 {
		t.Errorf("only %d evictions were compared", evictions)
	}
}

// benchmarkCIFO times one query, with its broadcasts, on a full cache.
func benchmarkCIFO(b *testing.B, queries, broadcasts int) {
	field := newCIFOField(1, 10_000, 1000, queries, broadcasts, 1, false)
	for i, player := range []cifoPlayer{field.baseline(b), field.testbed(b)} {
		player.ask(0, field.queries[0].where)
		for key := range field.sensors {
			player.offer(policy.Key(key))
		}
		next := 0
		b.Run([]string{"baseline", "testbed"}[i], func(b *testing.B) {
			for ; b.Loop(); next++ {
				player.play(&field.queries[next%queries])
			}
		})
	}
}

// The paper's rates: a query each second, and a broadcast from each sensor every ten.
func BenchmarkCIFO(b *testing.B) { benchmarkCIFO(b, 2000, 1000) }

// With few broadcasts, the search for the nearest sensor weighs most.
func BenchmarkCIFOFewBroadcasts(b *testing.B) { benchmarkCIFO(b, 100_000, 1) }

func TestCIFOSharesTheCacheByFocus(t *testing.T) {
	// Four targets, each amid 20 sensors of its own.
	var sensors []geo.Point
	for i := range 80 {
		sensors = append(sensors, geo.Point{float64(i / 20 * 1000), float64(i % 20)})
	}
	visit := func(rig *evictionRig, target, readings int) {
		rig.ask(target, sensors[20*target])
		for i := range readings {
			rig.offer(policy.Key(20*target + i))
		}
	}
	for focus, want := range map[float64][4]int{0: {4, 4, 4, 4}, 0.25: {3, 3, 3, 7}, 0.5: {2, 2, 2, 10}, 0.75: {1, 1, 1, 13}, 1: {0, 0, 0, 16}} {
		rig := newEvictionRig(t, "cifo", fmt.Sprintf(`{"focus": %g}`, focus), 16, sensors)
		for target := range 4 {
			visit(rig, target, 4)
		}
		visit(rig, 3, 20)
		var got [4]int
		for _, key := range rig.keys() {
			got[key/20]++
			// Every partition gave up its own farthest entries. The last reading always enters.
			if int(key%20) >= want[key/20] && key != 79 {
				t.Errorf("focus %g: kept sensor %d over a nearer one", focus, key)
			}
		}
		if got != want {
			t.Errorf("focus %g: the targets hold %v entries, want %v", focus, got, want)
		}
	}

	// The bound is soft: free room goes to whoever needs it, until its owner does.
	rig := newEvictionRig(t, "cifo", "", 4, sensors)
	visit(rig, 1, 0)
	visit(rig, 0, 4)
	rig.want(0, 1, 2, 3)
	visit(rig, 1, 1)
	rig.want(0, 1, 2, 20)
}
