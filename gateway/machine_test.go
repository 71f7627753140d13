package gateway

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"testbed/internal/geo"
	"testbed/internal/testkit"
	"testbed/internal/wire"
)

// bench drives gateway 0 of three, with sensors a to e along a line.
type bench struct {
	*Machine
	t      testing.TB
	now    time.Duration
	lastID uint64
}

func newBench(t testing.TB, change func(*wire.Cache)) *bench {
	t.Helper()
	setup := &wire.Setup{
		Run: "r", Seed: 1, Duration: time.Hour, TimeScale: 1, Sampling: wire.Sampling{Mode: wire.OnDemand},
		Cache: wire.Cache{
			Capacity: wire.Capacity{Limit: 2}, Reactive: true, FetchTimeout: 2 * time.Second,
			Eviction: wire.Policy{Name: "lru"}, Refresh: wire.Policy{Name: "ttl"}, Prefetch: wire.Policy{Name: "none"}, Cooperation: wire.Policy{Name: "none"},
		},
		Gateways: []wire.Gateway{{}, {Position: geo.Point{9, 0}}, {Position: geo.Point{5, 0}}},
	}
	for i := range 5 {
		setup.Sensors = append(setup.Sensors, wire.Sensor{Position: geo.Point{float64(i), 0}, Size: int64(100 * (i + 1))})
	}
	change(&setup.Cache)
	machine, err := NewMachine(setup, 0)
	testkit.Must(t, err)
	return &bench{Machine: machine, t: t}
}

// step returns the actions, after checking them against their description.
func (b *bench) step(event wire.Message, want string) []wire.Message {
	b.t.Helper()
	actions := append([]wire.Message(nil), b.Step(b.now, &event)...)
	var got []string
	for _, a := range actions {
		got = append(got, strings.Join(strings.Fields(fmt.Sprint(a.Kind, " ", a.Outcome, " ", a.Cause)), " "))
	}
	if want != "?" && strings.Join(got, ", ") != want {
		b.t.Fatalf("%s at %s gave %q, want %q", event.Kind, b.now, got, want)
	}
	return actions
}

func (b *bench) ask(sensor int32, want string) []wire.Message {
	b.t.Helper()
	b.lastID++
	return b.step(wire.Message{Kind: wire.Request, ID: b.lastID, Sensor: sensor, Where: geo.Point{float64(sensor), 0}}, want)
}

func (b *bench) reply(fetch wire.Message, want string) []wire.Message {
	b.t.Helper()
	return b.step(wire.Message{Kind: wire.Reading, ID: fetch.ID, Sensor: fetch.Sensor, Value: 42, Sampled: b.now}, want)
}

// play asks for each small letter and overhears each capital. It returns h or m for each request.
func (b *bench) play(script string) (outcomes string) {
	for _, letter := range script {
		if letter < 'a' {
			b.reply(wire.Message{Sensor: letter - 'A'}, "")
		} else if action := b.ask(letter-'a', "?")[0]; action.Kind == wire.Fetch {
			b.reply(action, "answer miss")
			outcomes += "m"
		} else {
			outcomes += "h"
		}
	}
	return outcomes
}

func TestEviction(t *testing.T) {
	for _, c := range []struct{ policy, script, want string }{
		{"fifo", "abacab", "mmhmmm"},
		{"lru", "abacab", "mmhmhm"},
		{"lru", "abAcb", "mmmh"}, // overhearing a is no use of it
		{"lfu", "aaabcab", "mhhmmhm"},
		{"lfu", "abcb", "mmmh"}, // a tie goes against the older
		{"cifo", "aebae", "mmmhm"},
		{"cifo", "daBEa", "mmh"},
	} {
		b := newBench(t, func(cache *wire.Cache) { cache.Eviction.Name = c.policy })
		if got := b.play(c.script); got != c.want {
			t.Errorf("%s on %s gave %s, want %s", c.policy, c.script, got, c.want)
		}
	}
}

func TestCapacity(t *testing.T) {
	for _, c := range []struct {
		capacity     wire.Capacity
		script, want string
	}{
		{wire.Capacity{}, "aaAa", "mmm"},
		{wire.Capacity{Unlimited: true}, "abcdeabcde", "mmmmmhhhhh"},
		{wire.Capacity{Limit: 400, InBytes: true}, "abeabcca", "mmmhhmhm"}, // e never fits; c displaces both
	} {
		if got := newBench(t, func(cache *wire.Cache) { cache.Capacity = c.capacity }).play(c.script); got != c.want {
			t.Errorf("%+v on %s gave %s, want %s", c.capacity, c.script, got, c.want)
		}
	}
}

func TestFreshnessCountsFromTheSample(t *testing.T) {
	for refresh, afterLimit := range map[string]string{"ttl": "fetch", "never": "answer hit"} {
		b := newBench(t, func(cache *wire.Cache) { cache.Refresh.Name = refresh })
		b.now = 8 * time.Second
		b.step(wire.Message{Kind: wire.Reading, Value: 5, Sampled: time.Second}, "")
		b.step(wire.Message{Kind: wire.Reading, Value: 4, Sampled: 0}, "") // overtaken on its way
		b.now = 11 * time.Second
		if hit := b.ask(0, "answer hit")[0]; hit.Value != 5 || hit.Sampled != time.Second {
			t.Errorf("%s answered %+v", refresh, hit)
		}
		b.now++
		if actions := b.ask(0, afterLimit); refresh == "ttl" && !b.reply(actions[0], "answer miss")[0].Expired {
			t.Error("the miss is not marked as expired")
		}
	}
}

func TestSimultaneousMissesShareOneFetch(t *testing.T) {
	b := newBench(t, func(cache *wire.Cache) { cache.Capacity = wire.Capacity{} })
	fetch := b.ask(1, "fetch")[0]
	b.ask(1, "")
	b.ask(1, "")
	for i, answer := range b.reply(fetch, "answer miss, answer miss, answer miss") {
		if answer.ID != uint64(i+1) || answer.Value != 42 {
			t.Errorf("answer %d is %+v", i, answer)
		}
	}
	if _, wanted := b.NextTick(); wanted {
		t.Error("a deadline outlived its fetch")
	}
}

func TestASilentSensorMakesACountedFailure(t *testing.T) {
	b := newBench(t, func(*wire.Cache) {})
	late := b.ask(1, "fetch")[0]
	b.ask(1, "")
	if at, wanted := b.NextTick(); !wanted || at != 2*time.Second {
		t.Fatalf("the next tick is at %s, %t", at, wanted)
	}
	b.now = 2*time.Second - 1
	b.step(wire.Message{}, "")
	b.now++
	b.step(wire.Message{}, "answer failed silent, answer failed silent")
	b.reply(late, "")
	refused := b.ask(2, "fetch")[0]
	b.step(wire.Message{Kind: wire.Failure, ID: refused.ID, Sensor: 2, Cause: wire.Offline}, "answer failed offline")
}

func TestWaitingRequestsAreBounded(t *testing.T) {
	b := newBench(t, func(*wire.Cache) {})
	for range maxWaiting {
		b.Step(0, &wire.Message{Kind: wire.Request})
	}
	b.ask(0, "answer failed overloaded")
}

func TestPeersAreAskedBeforeTheSensor(t *testing.T) {
	b := newBench(t, func(cache *wire.Cache) { cache.Cooperation.Name = "all" })
	found := func(ask wire.Message, outcome wire.Outcome) wire.Message {
		ask.Kind, ask.Outcome = wire.Found, outcome
		return ask
	}
	asks := b.ask(0, "lookup, lookup")
	b.step(found(asks[0], wire.Miss), "")
	if hit := b.step(found(asks[1], wire.Hit), "answer hit")[0]; asks[0].Peer != 2 || hit.Peer != 1 {
		t.Errorf("asked gateway %d first, and credited %d", asks[0].Peer, hit.Peer)
	}
	asks = b.ask(0, "lookup, lookup")
	b.step(found(asks[0], wire.Miss), "")
	b.reply(b.step(found(asks[1], wire.Miss), "fetch")[0], "answer miss")
	b.step(wire.Message{Kind: wire.Lookup, Gateway: 1, Sensor: 0}, "found hit")
	b.step(wire.Message{Kind: wire.Lookup, Gateway: 1, Sensor: 1}, "found miss")

	b.ask(3, "lookup, lookup")
	b.now += 2 * time.Second
	b.step(wire.Message{}, "fetch") // silent peers do not hold a request for ever
}

func TestWithoutReactiveCachingAMissIsNotKept(t *testing.T) {
	if got := newBench(t, func(cache *wire.Cache) { cache.Reactive = false }).play("aaBb"); got != "mmh" {
		t.Errorf("got %s", got)
	}
}

// Any packet that a daemon lets through leaves the machine sound.
func FuzzPackets(f *testing.F) {
	f.Add(`{"kind":"request","sensor":1,"id":1}` + "\n" + `{"kind":"reading","sensor":1,"id":1,"sampled_ns":-9}`)
	f.Add(`{"kind":"request","sensor":4,"target":-7,"where":[1e308,-1e308]}` + "\n" + `{"kind":"found","outcome":"hit","id":1}`)
	f.Add(`{"kind":"failure","sensor":2}` + "\n" + `{"kind":"order","sensor":2,"peer":1}` + "\n" + `{"kind":"tick"}`)
	f.Fuzz(func(t *testing.T, lines string) {
		b := newBench(t, func(cache *wire.Cache) { cache.Eviction.Name, cache.Cooperation.Name = "cifo", "nearest" })
		for line := range strings.Lines(lines) {
			var packet wire.Packet
			if json.Unmarshal([]byte(line), &packet) != nil || !b.setup.Knows(&packet.Message) {
				continue
			}
			b.now += time.Second
			for _, action := range b.step(packet.Message, "?") {
				if !b.setup.Knows(&action) {
					t.Fatalf("%s led to %+v", line, action)
				}
			}
			if b.store.used > 2 || b.waiting < 0 {
				t.Fatalf("after %s the cache holds %d and %d wait", line, b.store.used, b.waiting)
			}
		}
	})
}
