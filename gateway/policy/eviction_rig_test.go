package policy_test

import (
	"slices"
	"testing"
	"time"

	"testbed/gateway/policy"
	"testbed/internal/geo"
)

// evictionRig is the least of a cache that an eviction policy needs.
type evictionRig struct {
	policy.Cache
	t               testing.TB
	eviction        policy.Eviction
	now             time.Duration
	cached, expired []bool
	room            int
	evicted         []policy.Key
}

func newEvictionRig(t testing.TB, name, settings string, capacity int, positions []geo.Point, names ...string) *evictionRig {
	t.Helper()
	r := &evictionRig{t: t, cached: make([]bool, len(positions)), expired: make([]bool, len(positions)), room: capacity}
	env := &policy.Env{Cache: r, Capacity: int64(capacity), Gateways: []policy.Point{{}}}
	for _, p := range positions {
		env.Sensors = append(env.Sensors, policy.Sensor{Position: policy.Point(p)})
	}
	for i, name := range names {
		env.Sensors[i].Name = name
	}
	spec, _ := policy.Find(policy.EvictionAxis, name)
	built, err := spec.Build([]byte(settings), env)
	if err != nil {
		t.Fatal(err)
	}
	r.eviction = built.(policy.Eviction)
	return r
}

func (r *evictionRig) Fresh(key policy.Key) bool { return r.cached[key] && !r.expired[key] }

func (r *evictionRig) ask(target int, where geo.Point) {
	r.eviction.(policy.RequestWatcher).Requested(policy.Request{At: r.now, Target: target, Where: policy.Point(where)})
}

// get uses each key, or brings it in.
func (r *evictionRig) get(keys ...policy.Key) {
	for _, key := range keys {
		if r.cached[key] {
			r.eviction.Used(key)
		}
		r.offer(key)
	}
}

// offer is a broadcast from each key.
func (r *evictionRig) offer(keys ...policy.Key) {
	admitter, picky := r.eviction.(policy.Admitter)
	for _, key := range keys {
		if r.cached[key] || picky && !admitter.Admit(r.now, policy.Entry{Key: key}) {
			continue
		}
		if r.room == 0 {
			victim := r.eviction.Victim(r.now)
			r.eviction.Removed(victim)
			r.cached[victim], r.evicted, r.room = false, append(r.evicted, victim), 1
		}
		r.cached[key], r.room = true, r.room-1
		r.eviction.Added(key)
	}
}

func (r *evictionRig) keys() (keys []policy.Key) {
	for key, cached := range r.cached {
		if cached {
			keys = append(keys, policy.Key(key))
		}
	}
	return keys
}

func (r *evictionRig) want(keys ...policy.Key) {
	r.t.Helper()
	if got := r.keys(); !slices.Equal(got, keys) {
		r.t.Fatalf("the cache holds %v, want %v", got, keys)
	}
}
