package sensor

import (
	"math"
	"time"

	"testbed/internal/wire"
)

// Plan is what a board is told to do for a run.
type Plan struct {
	Mode   wire.SamplingMode
	Period time.Duration
	// First is the wait before the first broadcast.
	First time.Duration
	// Delta is the least change that an on-change board sends.
	Delta float64
	// OwnSensor makes the board read its own sensor, where it would count its samples.
	OwnSensor bool
	// Fed makes samples read Value from the very first, which an on-change board sends.
	Fed   bool
	Value float64
}

// Changed reports whether a value is far enough from the last one sent to be sent unasked.
func (p *Plan) Changed(sent, value float64) bool {
	// Like the firmware it counts in millionths, so that 20.1 and 20.2 differ by 0.1.
	whole := func(v float64) float64 { return math.Round(v * 1e6) }
	return p.Mode != wire.OnChange || math.Abs(whole(value)-whole(sent)) >= whole(p.Delta)
}

// Counters is what a board has done since it was started.
type Counters struct {
	Samples uint64
	Sends   uint64
}

// Sample is a reading as it leaves a board.
type Sample struct {
	Value float64
	Taken time.Duration
	// Fresh is true if the sample was taken for this reading.
	Fresh bool
	Counters
}

// Board behaves as the sensor firmware does. The zero Board samples on demand.
type Board struct {
	plan     Plan
	ticking  bool
	next     time.Duration
	latest   Sample
	fed      bool
	fedValue float64
	sent     float64 // the last value, once latest.Sends is above 0
}

// Start clears the counters and follows a plan. A periodic board samples at once.
func (b *Board) Start(now time.Duration, plan Plan) {
	*b = Board{plan: plan, ticking: plan.Mode != wire.OnDemand, next: now + plan.First, fed: plan.Fed, fedValue: plan.Value}
	if plan.Mode == wire.Periodic {
		b.sample(now)
		b.next = now + plan.Period
	}
}

// Stop ends sampling by the clock. The board still answers.
func (b *Board) Stop(now time.Duration) {
	b.catchUp(now - 1)
	b.ticking = false
}

// SetPeriod changes the period, counting from the last timed sample. It
// reports false if the board has no period.
func (b *Board) SetPeriod(now, period time.Duration) bool {
	b.catchUp(now)
	if b.plan.Mode != wire.Periodic && !b.plan.Mode.SendsUnasked() {
		return false
	}
	b.next = max(now, b.next-b.plan.Period+period)
	b.plan.Period = period
	return true
}

// Feed makes later samples read this value.
func (b *Board) Feed(now time.Duration, value float64) {
	b.catchUp(now - 1)
	b.fed, b.fedValue = true, value
}

// Read sends a periodic board's latest sample, or takes and sends a new one.
// Like that of Broadcast, the sample is valid until the board's next call.
func (b *Board) Read(now time.Duration) *Sample {
	b.catchUp(now)
	fresh := b.plan.Mode != wire.Periodic
	if fresh {
		b.sample(now)
	}
	return b.send(fresh)
}

func (b *Board) send(fresh bool) *Sample {
	b.latest.Sends++
	b.latest.Fresh, b.sent = fresh, b.latest.Value
	return &b.latest
}

// NextBroadcast says when to call Broadcast.
func (b *Board) NextBroadcast() (time.Duration, bool) {
	return b.next, b.ticking && b.plan.Mode.SendsUnasked()
}

// Broadcast takes the sample that is due, and sends it unless it has changed too
// little. Like the firmware, a board that has fallen behind skips the periods it missed.
func (b *Board) Broadcast(now time.Duration) (sample *Sample, sent bool) {
	b.next += (max(0, now-b.next)/b.plan.Period + 1) * b.plan.Period
	b.sample(now)
	if b.latest.Sends > 0 && !b.plan.Changed(b.sent, b.latest.Value) {
		return &b.latest, false
	}
	return b.send(true), true
}

// Timed says when a periodic board next samples by its own clock, and how often
// from then on. The period is 0 if it does not.
func (b *Board) Timed() (next, period time.Duration) {
	if !b.ticking || b.plan.Mode != wire.Periodic {
		return 0, 0
	}
	return b.next, b.plan.Period
}

// Counters returns the totals so far.
func (b *Board) Counters(now time.Duration) Counters {
	b.catchUp(now)
	return b.latest.Counters
}

// catchUp takes the periodic samples that fell due, without visiting each.
func (b *Board) catchUp(now time.Duration) {
	if !b.ticking || b.plan.Mode != wire.Periodic || now < b.next {
		return
	}
	skipped := (now - b.next) / b.plan.Period
	b.latest.Samples += uint64(skipped)
	b.sample(b.next + skipped*b.plan.Period)
	b.next = b.latest.Taken + b.plan.Period
}

// sample reads the fed value or, with none, the sample's own number.
func (b *Board) sample(at time.Duration) {
	b.latest.Samples++
	b.latest.Taken, b.latest.Value = at, float64(b.latest.Samples)
	if b.fed {
		b.latest.Value = b.fedValue
	}
}
