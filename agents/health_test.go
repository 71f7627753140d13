package agents

import (
	"context"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"testbed/agents/internal/board"
	"testbed/agents/internal/line"
	"testbed/agents/internal/port"
	"testbed/internal/journal"
	"testbed/internal/lab"
	"testbed/internal/node"
	"testbed/internal/profile"
	"testbed/internal/record"
	"testbed/internal/testkit"
	"testbed/internal/wire"
)

const healthRun = time.Hour

// script gives a board's reply to a line, or "" for none, at a time since the board started.
type script func(at time.Duration, text string) string

// scriptedLab has boards whose ports are pipes, so that they can run in virtual time.
type scriptedLab struct {
	boards  []*board.Board
	running sync.WaitGroup
}

func (l *scriptedLab) plug(reply script) *board.Board {
	ours, theirs := net.Pipe()
	began := time.Now()
	l.running.Go(func() {
		_ = line.Split(theirs, func(text string) { // it ends when the port closes
			if answer := reply(time.Since(began), text); answer != "" {
				_, _ = io.WriteString(theirs, answer+"\r\n")
			}
		})
	})
	b := board.New(wire.Board{}, func(context.Context) (port.Port, error) { return ours, nil })
	l.boards = append(l.boards, b)
	return b
}

// ownFirmware is a board with a lab's own firmware.
func ownFirmware(reply script) func(*scriptedLab, *attachedBoard) {
	return func(l *scriptedLab, attached *attachedBoard) {
		protocol := &profile.Protocol{Request: "get\n"}
		protocol.Reply.Regexp = regexp.MustCompile(`^val (\S+)`)
		attached.device = board.NewForeign(l.plug(reply), protocol)
	}
}

// between makes a board say something else than a reading for a while.
func between(from, to time.Duration, instead string) script {
	return func(at time.Duration, _ string) string {
		if from <= at && at < to {
			return instead
		}
		return "val 1"
	}
}

// radioBoard is a board with a receiver, neither of which ever passes on a reading.
func radioBoard(heardUntil, receiverUntil time.Duration) func(*scriptedLab, *attachedBoard) {
	confirm := func(command string, heard int) string {
		_, command, _ = strings.Cut(command, string(line.CommandMark))
		number, _, _ := strings.Cut(command, " ")
		id, _ := strconv.ParseUint(number, 10, 16)
		fields := fmt.Sprintf("OK proto=1 can=%s samples=0 sends=0 frames=9 retries=0 lost=9 air=0 cable=0 heard=%d", line.CanRadio, heard)
		return line.Frame(line.ReplyMark, uint16(id), fields)
	}
	return func(l *scriptedLab, attached *attachedBoard) {
		receiver := board.NewReceiver(l.plug(func(at time.Duration, command string) string {
			if at > receiverUntil {
				return ""
			}
			return confirm(command, 0)
		}), lab.Tuning{})
		attached.via, attached.spec.Receiver = &attachedBoard{device: receiver}, "rx"
		attached.device = receiver.Add(l.plug(func(at time.Duration, command string) string {
			if at > heardUntil {
				return confirm(command, 0)
			}
			return confirm(command, 1)
		}))
	}
}

// faultsOf plays an hour with a fetch every 10 s, and returns the notes that make it incomplete.
func faultsOf(t *testing.T, setup wire.Setup, build func(*scriptedLab, *attachedBoard)) (faults []string) {
	profiles, err := profile.Load()
	testkit.Must(t, err)
	path := filepath.Join(t.TempDir(), "journal")
	records, err := record.Create(path, journal.Buffered)
	testkit.Must(t, err)
	synctest.Test(t, func(t *testing.T) {
		l, attached := new(scriptedLab), &attachedBoard{profile: profiles[profile.Virtual]}
		defer l.running.Wait()
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		attached.spec.Name = "b"
		build(l, attached)
		for _, b := range l.boards {
			l.running.Go(func() { b.Run(ctx) })
		}
		run := newRunner(node.DetachedSession(&setup, records, testkit.Log(t)))
		run.send = func(int32, *wire.Packet) {}
		run.add(0, attached)
		testkit.Must(t, run.workers[0].prepare(ctx))
		run.Start()
		for id := uint64(1); run.session.Now() < setup.Duration; id++ {
			run.Receive(&wire.Packet{Message: wire.Message{Kind: wire.Fetch, ID: id}})
			time.Sleep(10 * time.Second)
		}
		run.Stop()
	})
	testkit.Must(t, records.Close())
	testkit.Must(t, record.Each(path, func(r record.Record) {
		if note, is := r.(*record.Note); is && note.Incomplete {
			faults = append(faults, note.Kind+": "+note.Text)
		}
	}))
	return faults
}

func TestABoardsFailuresAreToldFromItsLinksLosses(t *testing.T) {
	const minute, half, never = time.Minute, healthRun / 2, 2 * healthRun
	over := func(link wire.Link, mode wire.SamplingMode, timeout time.Duration) wire.Setup {
		setup := wire.Setup{
			Duration: healthRun, TimeScale: 1, Sampling: wire.Sampling{Mode: mode, Period: minute}, Cache: wire.Cache{FetchTimeout: timeout},
			Sensors: []wire.Sensor{{Link: 1}}, Gateways: make([]wire.Gateway, 1),
		}
		setup.Links = []wire.Link{link}
		return setup
	}
	bursts := wire.Link{Kind: wire.NRFLink, Hops: 1, Wake: time.Second, Loss: 0.3, Burst: 8}
	lora := wire.Link{Kind: wire.LoRaLink, Hops: 1, Wake: minute, Loss: 0.3, SpreadingFactor: 7, Bandwidth: 125e3, DutyCycle: 0.01}
	uplinks := lora
	uplinks.Wake = wire.NeverWakes
	healthy, dies := ownFirmware(between(0, 0, "")), ownFirmware(between(half, never, ""))
	slow := ownFirmware(func(time.Duration, string) string {
		time.Sleep(200 * time.Millisecond)
		return "val 1"
	})
	for name, c := range map[string]struct {
		setup wire.Setup
		board func(*scriptedLab, *attachedBoard)
		want  string // how its one fault begins
	}{
		"healthy in bursts":       {over(bursts, wire.OnDemand, 5*time.Second), healthy, ""},
		"healthy on LoRa":         {over(lora, wire.OnDemand, 10*minute), healthy, ""},
		"healthy, only sending":   {over(uplinks, wire.Broadcast, 10*minute), healthy, ""},
		"slower than the timeout": {over(bursts, wire.OnDemand, 100*time.Millisecond), slow, ""},
		"one line is lost":        {over(bursts, wire.OnDemand, 5*time.Second), ownFirmware(between(10*time.Second, 15*time.Second, "")), ""},
		"dies in bursts":          {over(bursts, wire.OnDemand, 5*time.Second), dies, `board-silent: board "b" left`},
		"dies on LoRa":            {over(lora, wire.OnDemand, 10*minute), dies, `board-silent: board "b" left`},
		"dies in one long read":   {over(lora, wire.OnDemand, healthRun), dies, `board-silent: board "b" gave no reading`},
		"dies, only sending":      {over(uplinks, wire.Broadcast, 10*minute), dies, `board-silent: board "b" gave no reading`},
		"comes back":              {over(bursts, wire.OnDemand, 5*time.Second), ownFirmware(between(half, half+5*minute, "")), `board-silent: board "b" left`},
		"gives errors":            {over(bursts, wire.OnDemand, 5*time.Second), ownFirmware(between(half, never, "val x")), `board-errors: board "b" failed`},
		"a radio that loses all":  {over(bursts, wire.OnDemand, 5*time.Second), radioBoard(never, never), ""},
		"a radio that fails":      {over(bursts, wire.OnDemand, 5*time.Second), radioBoard(half, never), `board-silent: board "b" was not heard`},
		"a receiver that hangs":   {over(bursts, wire.OnDemand, 5*time.Second), radioBoard(half, half), `board-silent: the receiver "rx"`},
	} {
		t.Run(name, func(t *testing.T) {
			faults := faultsOf(t, c.setup, c.board)
			if got := strings.Join(faults, "\n"); len(faults) != min(1, len(c.want)) || !strings.HasPrefix(got, c.want) {
				t.Errorf("the faults are %q, want %q", faults, c.want)
			}
		})
	}
}
