package virtual

import (
	"math"
	"slices"
	"sync"
	"time"

	"testbed/internal/wire"
)

const (
	// Work that a profile gives no time for is drawn as a pulse this long.
	shortestPulse = 100 * time.Microsecond
	// A meter may look this far back, or at this many pulses, and be exact.
	memory    = 2 * time.Second
	maxPulses = 2048
)

// Load is the power that a virtual board draws: its idle power, plus one
// rectangular pulse for each sample and each send. Virtual meters read it.
type Load struct {
	shape
	began time.Time

	mu     sync.Mutex
	past   work // of the pulses that have been forgotten
	pulses []train
	timed  train // the samples that the board takes by its own clock
}

// shape is the heights and widths of the waveform.
type shape struct {
	idle, sampling, sending float64 // watts; the last two above idle
	sampleTime, sendTime    time.Duration
}

// work is how a load has spent its time since it began.
type work struct{ elapsed, sampling, sending time.Duration }

// train is pulses at a fixed period.
type train struct {
	start, period, width time.Duration
	count                int64
	send                 bool
}

// NewLoad returns an idle load.
func NewLoad(f wire.Figures) *Load {
	s := shape{idle: f.IdleWatts, sampleTime: max(f.SampleTime, shortestPulse), sendTime: max(f.SendTime, shortestPulse)}
	s.sampling, s.sending = f.SampleJoules/s.sampleTime.Seconds(), f.SendJoules/s.sendTime.Seconds()
	return &Load{shape: s, began: time.Now()}
}

// Peak is the power at the top of the higher pulse.
func (s *shape) Peak() float64 { return s.idle + max(s.sampling, s.sending) }

// Now is the time on the load's own clock.
func (l *Load) Now() time.Duration { return time.Since(l.began) }

// Joules is the true energy up to a recent time.
func (l *Load) Joules(at time.Duration) float64 {
	joules, _ := l.between(work{}, l.work(at), math.Inf(1))
	return joules
}

// Pulse draws a sample, a send, or one and then the other, from now on.
func (l *Load) Pulse(sample, send bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := l.Now()
	at := now
	if sample {
		l.remember(now, train{start: at, period: 1, width: l.sampleTime, count: 1})
		at += l.sampleTime
	}
	if send {
		l.remember(now, train{start: at, period: 1, width: l.sendTime, count: 1, send: true})
	}
}

// Repeat draws a sample at next and each period after it, in place of any
// earlier series. A period of 0 only ends the earlier one.
func (l *Load) Repeat(next, period time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if old := l.timed; old.count > 0 {
		if period == old.period && next >= old.start && (next-old.start)%period == 0 {
			return
		}
		now := l.Now()
		end := now
		if period > 0 {
			end = min(now, next-1)
		}
		old.count = old.begun(end)
		l.remember(now, old)
	}
	if l.timed = (train{}); period > 0 {
		l.timed = train{start: next, period: period, width: l.sampleTime, count: math.MaxInt64}
	}
}

func (l *Load) remember(now time.Duration, t train) {
	old := 0
	for ; old < len(l.pulses); old++ {
		end := l.pulses[old].end()
		if end > now || end > now-memory && len(l.pulses)-old < maxPulses {
			break
		}
		l.past.add(&l.pulses[old], end)
	}
	l.pulses = append(l.pulses[old:], t)
}

func (l *Load) work(at time.Duration) work {
	l.mu.Lock()
	defer l.mu.Unlock()
	w := l.past
	w.elapsed = at
	w.add(&l.timed, at)
	for i := range l.pulses {
		w.add(&l.pulses[i], at)
	}
	return w
}

// during returns the few trains that touch a stretch of time, for a meter that samples it finely.
func (l *Load) during(from, to time.Duration) []train {
	l.mu.Lock()
	defer l.mu.Unlock()
	trains := slices.DeleteFunc(slices.Clone(l.pulses), func(t train) bool { return t.start >= to || t.end() <= from })
	return append(trains, l.timed)
}

// between is the energy from one moment to another, as seen by a meter whose
// range ends at limit watts, and whether that cut anything off.
func (s *shape) between(from, to work, limit float64) (joules float64, clipped bool) {
	idle := min(s.idle, limit)
	sampling, sending := max(0, to.sampling-from.sampling), max(0, to.sending-from.sending)
	joules = idle*(to.elapsed-from.elapsed).Seconds() +
		min(s.sampling, limit-idle)*sampling.Seconds() + min(s.sending, limit-idle)*sending.Seconds()
	return joules, s.idle > limit || sampling > 0 && s.idle+s.sampling > limit || sending > 0 && s.idle+s.sending > limit
}

// add counts the part of a train that lies before at.
func (w *work) add(t *train, at time.Duration) {
	begun, ended := t.begun(at), t.begun(at-t.width)
	busy := time.Duration(ended) * t.width
	if open := time.Duration(begun - ended); open > 0 {
		busy += open*(at-t.start-time.Duration(ended)*t.period) - open*(open-1)/2*t.period
	}
	if t.send {
		w.sending += busy
	} else {
		w.sampling += busy
	}
}

// begun counts the pulses that start at or before a time.
func (t *train) begun(at time.Duration) int64 {
	if t.count == 0 || at < t.start {
		return 0
	}
	return min(t.count, int64((at-t.start)/t.period)+1)
}

func (t *train) end() time.Duration { return t.start + time.Duration(t.count-1)*t.period + t.width }

// rounder makes whole counts and carries each remainder over, as the noise in a
// real converter does on average.
type rounder float64

func (r *rounder) round(value float64) int64 {
	value += float64(*r)
	whole := math.Round(value)
	*r = rounder(value - whole)
	return int64(whole)
}
