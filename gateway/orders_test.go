package gateway

import (
	"encoding/json"
	"testing"
	"time"

	"testbed/internal/wire"
)

// tickAt checks when the machine wants its next tick, and gives it.
func (b *bench) tickAt(at time.Duration, want string) []wire.Message {
	b.t.Helper()
	if next, wanted := b.NextTick(); !wanted || next != at {
		b.t.Fatalf("the next tick is at %s (wanted: %t), not at %s", next, wanted, at)
	}
	b.now = at
	return b.step(wire.Message{}, want)
}

func TestAnOrderIsFetchedOnTimeAndKeptWithoutReactiveCaching(t *testing.T) {
	b := newBench(t, func(c *wire.Cache) { c.Reactive = false })
	b.step(wire.Message{Kind: wire.Order, Sensor: 1, Sampled: 5 * time.Second}, "")
	fetch := b.tickAt(5*time.Second, "fetch")[0]
	if !fetch.Prefetch || fetch.Sensor != 1 {
		t.Fatalf("the fetch is %+v", fetch)
	}
	b.reply(fetch, "")
	if got := b.play("baab"); got != "hmmh" {
		t.Errorf("the outcomes are %s", got)
	}
	if got := b.Score(); got != (wire.Score{Requests: 4, Hits: 2}) {
		t.Errorf("the score is %+v", got)
	}
}

func TestAnOrderSharesTheFetchOfAMissAndKeepsItsReading(t *testing.T) {
	b := newBench(t, func(c *wire.Cache) { c.Reactive = false })
	fetch := b.ask(0, "fetch")[0]
	b.step(wire.Message{Kind: wire.Order}, "")
	b.tickAt(0, "")
	b.reply(fetch, "answer miss")
	if got := b.play("a"); got != "h" || fetch.Prefetch {
		t.Errorf("the outcome is %s, after the fetch %+v", got, fetch)
	}
}

func TestAnOrdersLifetimeEndsOnlyItsOwnReading(t *testing.T) {
	b := newBench(t, func(*wire.Cache) {})
	for sensor := range int32(2) {
		b.step(wire.Message{Kind: wire.Order, Sensor: sensor, Span: 3 * time.Second}, "")
	}
	for _, fetch := range b.tickAt(0, "fetch, fetch") {
		b.reply(fetch, "")
	}
	b.now = time.Second
	b.play("B") // a newer reading, which no order brought
	b.tickAt(3*time.Second, "")
	if got := b.play("ba"); got != "hm" {
		t.Errorf("the outcomes are %s", got)
	}
}

func TestACooperativeOrderPointsToItsHolderUntilItEnds(t *testing.T) {
	b := newBench(t, func(c *wire.Cache) { c.Cooperation.Name = "nearest" })
	b.step(wire.Message{Kind: wire.Order, Peer: 1, Span: 5 * time.Second}, "")
	b.tickAt(0, "")
	asked := b.ask(0, "lookup, lookup")
	if asked[0].Peer != 1 || asked[1].Peer != 2 {
		t.Fatalf("it asks %d and %d, not the holder and the neighbour", asked[0].Peer, asked[1].Peer)
	}
	b.step(wire.Message{Kind: wire.Found, ID: asked[0].ID, Peer: 1, Outcome: wire.Hit}, "answer hit")
	b.ask(1, "lookup")
	b.now = 5 * time.Second
	b.ask(0, "lookup")
}

func TestIdleEntriesLeaveByThemselves(t *testing.T) {
	b := newBench(t, func(c *wire.Cache) {
		c.Refresh.Name, c.Eviction = "never", wire.Policy{Name: "idle", Settings: json.RawMessage(`{"max_idle": 60000000000}`)}
	})
	b.play("ab")
	b.now = 40 * time.Second
	b.step(wire.Message{Kind: wire.Lookup, ID: 9, Gateway: 1}, "found hit") // a neighbour's use counts
	b.tickAt(time.Minute, "")
	if got := b.play("abcba"); got != "hmmhm" {
		t.Errorf("the outcomes are %s", got)
	}
}
