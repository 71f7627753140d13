package gateway

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"testbed/internal/geo"
	"testbed/internal/testkit"
	"testbed/internal/units"
	"testbed/internal/wire"
)

// ageLab is two gateways that pass each other their tunings. The one sensor's home is gateway 1.
type ageLab struct {
	t        *testing.T
	machines [2]*Machine
	random   *rand.Rand
	now      time.Duration
	lastID   uint64
	periods  []time.Duration
	recorded wire.Message
}

func newAgeLab(t *testing.T) *ageLab {
	setup := &wire.Setup{
		Run: "r", Duration: units.MaxDuration, TimeScale: 1, Sampling: wire.Sampling{Mode: wire.Periodic, Period: time.Minute, MinPeriod: time.Minute},
		Cache: wire.Cache{
			Capacity: wire.Capacity{Unlimited: true}, Reactive: true, FetchTimeout: time.Second,
			Eviction: wire.Policy{Name: "lru"}, Prefetch: wire.Policy{Name: "none"}, Cooperation: wire.Policy{Name: "none"},
			Refresh: wire.Policy{Name: "aoi", Settings: []byte(`{"aoi": {"beta": 0.97}}`)},
		},
		Sensors: make([]wire.Sensor, 1), Gateways: []wire.Gateway{{Position: geo.Point{9, 0}}, {}},
	}
	lab := &ageLab{t: t, random: rand.New(rand.NewPCG(1, 1))}
	for g := range lab.machines {
		var err error
		lab.machines[g], err = NewMachine(setup, g)
		testkit.Must(t, err)
	}
	lab.step(0, wire.Message{})
	lab.step(1, wire.Message{})
	return lab
}

func (l *ageLab) step(g int32, event wire.Message) {
	for _, action := range append([]wire.Message(nil), l.machines[g].Step(l.now, &event)...) {
		switch {
		case action.Kind == wire.Fetch:
			l.step(g, wire.Message{Kind: wire.Reading, ID: action.ID, Gateway: g, Sampled: l.now})
		case action.Kind == wire.Period:
			if l.periods = append(l.periods, action.Span); g != 1 {
				l.t.Fatal("a gateway other than the sensor's home set its period")
			}
		case action.Kind == wire.Tuning && action.Peer == g:
			l.recorded = action
		case action.Kind == wire.Tuning:
			l.step(action.Peer, action)
		}
	}
}

// ask sends Poisson requests, each to one of these gateways.
func (l *ageLab) ask(count int, interval time.Duration, gateways ...int32) {
	for range count {
		l.now += units.Scale(interval, l.random.ExpFloat64())
		l.lastID++
		g := gateways[l.random.IntN(len(gateways))]
		l.step(g, wire.Message{Kind: wire.Request, ID: l.lastID, Gateway: g})
	}
}

func (l *ageLab) want(interval, period float64) {
	l.t.Helper()
	got, last := 1/l.recorded.Value, l.periods[len(l.periods)-1]
	if math.Abs(got/interval-1) > 0.2 || math.Abs(last.Seconds()-period) > 2 || l.recorded.Span != last || l.recorded.Target != 3 {
		l.t.Fatalf("an interval of %gs gave %+v and the period %s; want %gs and %gs", got, l.recorded, last, interval, period)
	}
}

func TestThePeriodFollowsADriftingRate(t *testing.T) {
	lab := newAgeLab(t)
	if len(lab.periods) != 1 || lab.recorded.Value != 0 {
		t.Fatalf("it started with the periods %v and %+v", lab.periods, lab.recorded)
	}
	lab.ask(2000, 360*time.Second, 1)
	lab.want(360, 166.05)
	lab.ask(2000, 100*time.Second, 1)
	lab.want(100, 157.1)
	if len(lab.periods) > 50 {
		t.Errorf("4000 requests set the period %d times", len(lab.periods))
	}
}

func TestGatewaysPoolTheirRatesAndShareTheWindow(t *testing.T) {
	lab := newAgeLab(t)
	lab.ask(3000, 360*time.Second, 0, 0, 1)
	lab.want(360, 166.05)
	lab.now += time.Hour
	lab.step(0, wire.Message{Kind: wire.Reading, Sampled: lab.now})
	for i, want := range []wire.Outcome{wire.Hit, wire.Miss} {
		at := lab.now + 3*lab.recorded.Span + time.Duration(i) - 1
		if got := lab.machines[0].Step(at, &wire.Message{Kind: wire.Lookup, ID: 1, Gateway: 1})[0].Outcome; got != want {
			t.Errorf("the other gateway has a %s at the age %s", got, at-lab.now)
		}
	}
}

func TestAThresholdCountsSlotsAndFallsBackOnTheCache(t *testing.T) {
	b := newBench(t, func(c *wire.Cache) {
		c.Refresh = wire.Policy{Name: "threshold", Settings: []byte(`{"threshold": "3"}`)}
	})
	refuse := func(fetch wire.Message, want string) wire.Message {
		return b.step(wire.Message{Kind: wire.Failure, ID: fetch.ID, Cause: wire.Empty}, want)[0]
	}
	refuse(b.ask(0, "fetch")[0], "answer failed empty")
	b.now = 900 * time.Millisecond
	b.step(wire.Message{Kind: wire.Reading, Sampled: b.now}, "")
	b.now = 3999 * time.Millisecond
	b.ask(0, "answer hit")
	b.now = 4 * time.Second
	if answer := refuse(b.ask(0, "fetch")[0], "answer hit"); !answer.Expired {
		t.Error("an old reading passed as fresh")
	}
}
