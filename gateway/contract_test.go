package gateway

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"testbed/gateway/policy"
	"testbed/internal/geo"
	"testbed/internal/wire"
)

// contractSettings has settings for the policies whose defaults do too little
// in a short run, or are refused. Every other policy is tried with its defaults.
var contractSettings = map[string][]string{
	"cifo":     {``, `{"focus": 0.5}`, `{"focus": 1}`},
	"priority": {`{"attributes": ["a0", "a1", "a2"], "weights": [2, 1, 3], "top": 2}`},
	"idle":     {`{"max_idle": 8000000000}`},
	"monitor":  {``, `{"window": 30000000000}`},
	"seasonal": {`{"season": 40000000000, "slot": 20000000000}`},
	"external": {`{"url": "http://strategy.invalid"}`},
	"nearest":  {``, `{"neighbors": 2}`},

	"aoi":       {`{"aoi": {"limit": 8000000000, "memory": 5}}`},
	"threshold": {``, `{"threshold": "optimal"}`, `{"state_thresholds": [0, 2, 5]}`, `{"threshold": "adaptive", "adaptation": {"round": 5}}`},
}

// contractPlain is the partner, on each axis, that any policy should accept.
var contractPlain = map[policy.Axis]string{
	policy.EvictionAxis: "lru", policy.RefreshAxis: "ttl", policy.PrefetchAxis: "none", policy.CooperationAxis: "none",
}

// contractSetup draws a small run around one policy. Odd seeds pair it with any
// policies of the other axes.
func contractSetup(spec policy.Spec, seed uint64) *wire.Setup {
	random := rand.New(rand.NewPCG(seed, 0))
	choose := func(axis policy.Axis) wire.Policy {
		name := contractPlain[axis]
		if others := slices.DeleteFunc(policy.All(), func(s policy.Spec) bool { return s.Axis != axis }); axis == spec.Axis {
			name = spec.Name
		} else if seed%2 == 1 {
			name = others[random.IntN(len(others))].Name
		}
		chosen := wire.Policy{Name: name}
		if settings := contractSettings[name]; settings != nil {
			chosen.Settings = []byte(settings[random.IntN(len(settings))])
		}
		return chosen
	}
	capacities := []wire.Capacity{{}, {Limit: 1}, {Limit: 2}, {Limit: 5}, {Limit: 12}, {Limit: 90, InBytes: true}, {Limit: 400, InBytes: true}, {Unlimited: true}}
	modes := []wire.SamplingMode{wire.OnDemand, wire.Periodic, wire.Broadcast}
	setup := &wire.Setup{
		Run: "contract", Seed: int64(seed), Duration: 3 * time.Minute, TimeScale: 1,
		Sampling: wire.Sampling{Mode: modes[random.IntN(len(modes))], Period: 2 * time.Second, MinPeriod: time.Second},
		Harvesting: wire.Harvesting{
			Slot: time.Second, Battery: &wire.BatteryPlan{Capacity: 4, Chance: 0.2, Amount: 1}, Environment: &wire.Environment{States: 3, Sojourn: 10 * time.Second},
		},
		Cache: wire.Cache{
			Capacity: capacities[random.IntN(len(capacities))], Reactive: random.IntN(8) > 0, FetchTimeout: 2 * time.Second,
			Eviction: choose(policy.EvictionAxis), Refresh: choose(policy.RefreshAxis),
			Prefetch: choose(policy.PrefetchAxis), Cooperation: choose(policy.CooperationAxis),
		},
	}
	for i := range 3 + random.IntN(22) {
		setup.Sensors = append(setup.Sensors, wire.Sensor{
			Name: fmt.Sprintf("site%d.a%d", i/3, i%3), Position: geo.Random(random, contractField), Size: 1 + random.Int64N(120),
			Figures: wire.Figures{SampleJoules: 1e-5, SendJoules: 1e-3}, RequestRate: 0.3,
		})
	}
	for i := range 1 + random.IntN(4) {
		setup.Gateways = append(setup.Gateways, wire.Gateway{Name: fmt.Sprint("g", i), Position: geo.Random(random, contractField)})
	}
	return setup
}

var contractField = geo.Point{100, 100}

// TestContract holds every policy in policy.All to the promises that
// docs/policies.md makes. contractRun checks those that concern single events.
func TestContract(t *testing.T) {
	const runs, mostSeeds = 30, 600
	for _, spec := range policy.All() {
		t.Run(string(spec.Axis)+"/"+spec.Name, func(t *testing.T) {
			t.Parallel()
			var seen contractSeen
			var refusal error
			for seed, played := uint64(0), 0; played < runs; seed++ {
				if seed == mostSeeds {
					t.Fatalf("it accepts too few runs; give it settings in contractSettings. The last refusal: %v", refusal)
				}
				setup := contractSetup(spec, seed)
				if _, err := NewMachine(setup, 0); err != nil {
					if _, refused := errors.AsType[*policy.Refusal](err); !refused {
						t.Fatalf("seed %d: %v", seed, err)
					}
					refusal = err
					continue
				}
				// Only plain partners leave no doubt about whose doing something is.
				witness := &seen
				if seed%2 == 1 {
					witness = new(contractSeen)
				}
				if !slices.Equal(playContract(t, setup, witness), playContract(t, setup, witness)) {
					t.Fatalf("seed %d: the same events gave different actions", seed)
				}
				played++
			}
			work := map[policy.Axis]int{
				policy.EvictionAxis: seen.evictions, policy.RefreshAxis: seen.expired,
				policy.PrefetchAxis: seen.prefetches, policy.CooperationAxis: seen.lookups,
			}[spec.Axis]
			if passive := spec.Name == "none" || spec.Name == "never"; seen.hits == 0 || passive != (work == 0) {
				t.Errorf("the runs did not show it at work (%+v); give it settings in contractSettings", seen)
			}
			t.Logf("%+v", seen)
		})
	}
}
