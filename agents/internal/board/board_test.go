package board

import (
	"context"
	"fmt"
	"math"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"testbed/agents/internal/device"
	"testbed/agents/internal/line"
	"testbed/agents/internal/port"
	"testbed/internal/profile"
	"testbed/internal/sensor"
	"testbed/internal/testkit"
	"testbed/internal/wire"
)

// ear counts what a device does unasked.
type ear struct{ broadcasts, restarts atomic.Int64 }

func (*ear) Line(time.Time, bool, string) {}
func (e *ear) Broadcast(device.Reading)   { e.broadcasts.Add(1) }
func (*ear) Lost(error)                   {}
func (e *ear) Restarted()                 { e.restarts.Add(1) }

// scripted returns a board whose far end answers each line, and a function that runs it.
func scripted(t *testing.T, answer func(text string) string) (*Board, *ear, func()) {
	near, far := net.Pipe()
	b, heard := New(wire.Board{}, func(context.Context) (port.Port, error) { return near, nil }), &ear{}
	b.Listen(heard)
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	return b, heard, func() {
		running.Go(func() { b.Run(t.Context()) })
		running.Go(func() { _ = line.Split(far, func(text string) { _, _ = fmt.Fprint(far, answer(text)) }) })
		testkit.Eventually(t, "the handshake", func() bool { return heard.restarts.Load() == 1 })
	}
}

func frame(id uint16, text string) string { return line.Frame(line.ReplyMark, id, text) + "\r\n" }

func TestNoiseAndStaleRepliesAreIgnoredAndAnUnannouncedRestartIsNot(t *testing.T) {
	sends := []int{1, 2, 1}
	b, heard, run := scripted(t, func(text string) string {
		var id uint16
		var verb string
		_, _ = fmt.Sscanf(text, "#%d %4s", &id, &verb)
		if verb != "READ" {
			return "rst:0x1 (POWERON_RESET)\r\n\xff" + frame(id, "OK proto=1 board=b fw=1")
		}
		reply := frame(id, fmt.Sprintf("OK value=5 age=0 took=0 samples=%d sends=%[1]d", sends[0]))
		sends = sends[1:]
		return frame(id-1, "ERR argument") + strings.Replace(reply, "value=5", "value=6", 1) + reply
	})
	run()
	testkit.Must(t, b.Start(t.Context(), sensor.Plan{Mode: wire.OnDemand}))
	for _, restarts := range []int64{1, 1, 2} {
		if reading, err := b.Read(t.Context()); err != nil || reading.Value != 5 || heard.restarts.Load() != restarts {
			t.Fatalf("got %+v, %v after %d restarts, want 5 after %d", reading, err, heard.restarts.Load(), restarts)
		}
	}
}

func thermometer(t testing.TB) *profile.Protocol {
	protocol := &profile.Protocol{Request: "t\n"}
	testkit.Must(t, protocol.Reply.UnmarshalText([]byte(`T=(\S*)`)))
	return protocol
}

func TestTheAgentKeepsTheTimerOfALabsOwnFirmware(t *testing.T) {
	b, heard, run := scripted(t, func(string) string { return "t\r\nT=-3.25\r\n" })
	f := NewForeign(b, thermometer(t))
	run()
	testkit.Must(t, f.Start(t.Context(), sensor.Plan{Mode: wire.Periodic, Period: time.Hour}))
	for range 3 {
		if reading, err := f.Read(t.Context()); err != nil || reading.Value != -3.25 || reading.Samples != 1 || reading.Age <= 0 {
			t.Fatalf("got %+v, %v, want the one sample, aged", reading, err)
		}
	}
	testkit.Must(t, f.Start(t.Context(), sensor.Plan{Mode: wire.Broadcast, Period: time.Hour, First: time.Hour}))
	testkit.Must(t, f.SetPeriod(t.Context(), 5*time.Millisecond))
	testkit.Eventually(t, "broadcasts at the new period", func() bool { return heard.broadcasts.Load() >= 3 })
	if totals, err := f.Stop(t.Context()); err != nil || int64(totals.Samples) != heard.broadcasts.Load() {
		t.Errorf("the totals are %+v, %v after %d broadcasts", totals, err, heard.broadcasts.Load())
	}
}

func FuzzReceive(f *testing.F) {
	for _, seed := range []string{"OK value=1 age=2 took=3 samples=4 sends=5", "DATA value=1 age=-1 took=9223372036854775807 samples=-1 sends=0", "BOOT", "T=NaN", "T=1e999", "T=2"} {
		f.Add(seed)
	}
	protocol := thermometer(f)
	f.Fuzz(func(t *testing.T, text string) {
		for _, foreign := range []*profile.Protocol{nil, protocol} {
			awaited := make(chan answer, 1)
			b := &Board{foreign: foreign, lastID: 1, awaited: awaited, counting: true, listeners: []device.Listener{&ear{}}}
			b.receive(text)
			b.receive(line.Frame(line.ReplyMark, 1, text))
			if len(awaited) == 0 {
				continue
			}
			if reply := <-awaited; reply.err == nil && (math.IsNaN(reply.value) || math.IsInf(reply.value, 0)) {
				t.Fatalf("%q passes as the reading %v", text, reply.value)
			}
		}
	})
}
