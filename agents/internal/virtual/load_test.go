package virtual

import (
	"math"
	"testing"
	"testing/synctest"
	"time"

	"testbed/internal/wire"
)

func TestLoadAddsUpPulsesAndTimedSamples(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const ms = time.Millisecond
		load := NewLoad(wire.Figures{IdleWatts: 1, SampleJoules: 10, SampleTime: 4 * ms, SendJoules: 1000})
		want := func(samples, sends float64) {
			t.Helper()
			truth := load.Now().Seconds() + 10*samples + 1000*sends
			if got := load.Joules(load.Now()); math.Abs(got/truth-1) > 1e-9 {
				t.Fatalf("at %s: %g J, want %g", load.Now(), got, truth)
			}
		}
		load.Repeat(10*ms, 10*ms)
		time.Sleep(31 * ms)
		want(2.25, 0)
		load.Repeat(40*ms, 10*ms) // the same series
		load.Repeat(32*ms, 2*ms)  // faster than one sample takes
		time.Sleep(6 * ms)
		want(3+1+0.75+0.25, 0)
		load.Repeat(0, 0)
		for range 3 * maxPulses {
			load.Pulse(false, true)
			time.Sleep(ms / 4)
		}
		if want(6, 3*maxPulses); len(load.pulses) > maxPulses {
			t.Errorf("%d pulses are kept", len(load.pulses))
		}
	})
}
