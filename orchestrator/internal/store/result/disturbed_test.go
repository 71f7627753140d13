package result

import (
	"strings"
	"testing"
	"time"

	"testbed/internal/record"
	"testbed/internal/wire"
)

const (
	testRequests = 100
	testFetch    = time.Millisecond
)

// liveRecords is the records of a live run with no cache: one sensor, asked every 100 ms.
type liveRecords struct {
	info      Info
	requests  []record.Request
	exchanges []record.Exchange
	more      []record.Record
	clock     time.Duration // the bound of the hosts' clocks
}

func newLiveRecords(kind wire.BoardKind) *liveRecords {
	l := &liveRecords{info: Info{
		Identity: Identity{Mode: Mode(kind)},
		Setup: wire.Setup{
			Duration: 10 * time.Second, TimeScale: 1, Sampling: wire.Sampling{Mode: wire.OnDemand}, Cache: wire.Cache{FetchTimeout: 2 * time.Second},
			Sensors:  []wire.Sensor{{Name: "s", Agent: "pi", Board: "b", Figures: wire.Figures{SendTime: testFetch}}},
			Gateways: []wire.Gateway{{Name: "g"}},
		},
		Nodes: []wire.Hello{{Address: wire.Address{Role: wire.AgentRole, Name: "pi"}, Boards: []wire.Board{{Name: "b", Kind: kind}}}},
	}}
	for i := range time.Duration(testRequests) {
		spent := wire.Spent{Serial: testFetch + i}
		l.requests = append(l.requests, record.Request{ID: uint64(i + 1), Due: i * 100 * time.Millisecond, Outcome: wire.Miss, Delay: 2 * testFetch, Spent: spent})
		l.exchanges = append(l.exchanges, record.Exchange{Took: spent.Serial})
	}
	return l
}

// slowFetch makes the fetch of one request take this long, of which serial is at the
// board. The requests that fall due meanwhile join it.
func (l *liveRecords) slowFetch(first int, took, serial time.Duration) {
	setup := &l.info.Setup
	answered, spent := l.requests[first].Due+setup.Scaled(took), wire.Spent{Serial: serial + time.Duration(first)}
	for i := first; i < testRequests && l.requests[i].Due < answered; i++ {
		l.requests[i].Delay, l.requests[i].Spent = setup.Real(answered-l.requests[i].Due), spent
	}
}

// fail makes the first requests fail. The agent saw cause after took.
func (l *liveRecords) fail(count int, cause, seen wire.Cause, took time.Duration) {
	for i := range count {
		l.requests[i].Outcome, l.requests[i].Cause, l.requests[i].Delay = wire.Failed, cause, l.info.Setup.Cache.FetchTimeout
		l.exchanges[i] = record.Exchange{Cause: seen, Took: took}
	}
}

func (l *liveRecords) hear(readings int, id uint64) {
	for range readings {
		l.more = append(l.more, &record.Step{Event: wire.Message{Kind: wire.Reading, ID: id}, Actions: []wire.Message{{Kind: wire.Answer}}})
	}
	l.more = append(l.more, &record.End{})
}

func (l *liveRecords) run() Run {
	tally := NewTally(&l.info)
	tally.Add(&record.Clock{Bound: l.clock})
	for i := range l.requests {
		tally.Add(&l.requests[i])
		tally.Add(&l.exchanges[i])
	}
	for _, r := range l.more {
		tally.Add(r)
	}
	return tally.Run()
}

type disturbanceCase struct {
	name   string
	board  wire.BoardKind
	change func(*liveRecords)
	want   Disturbance
	reason string
}

func checkDisturbances(t *testing.T, cases []disturbanceCase) {
	for _, c := range cases {
		l := newLiveRecords(c.board)
		c.change(l)
		if run := l.run(); run.Disturbance != c.want || (run.Status == Complete) != (c.want == "") || !strings.Contains(run.Reason, c.reason) {
			t.Errorf("%s: the run is %s (%s: %s), want %q and %q", c.name, run.Status, run.Disturbance, run.Reason, c.want, c.reason)
		}
	}
}

func TestOnlyLatenessThatChangesTheResultDisturbsARun(t *testing.T) {
	const ms, virtual, hardware = time.Millisecond, wire.VirtualBoard, wire.HardwareBoard
	everyFetch := func(scale float64, took, serial time.Duration) func(*liveRecords) {
		return func(l *liveRecords) {
			l.info.Setup.TimeScale = scale
			for i := 0; i < testRequests; i += 1 + int(l.info.Setup.Scaled(took)/(100*ms)) {
				l.slowFetch(i, took, serial)
			}
		}
	}
	paused := &record.Note{Kind: record.AgentPaused, Text: "the agent paused"}
	checkDisturbances(t, []disturbanceCase{
		{"a quiet lab", virtual, func(*liveRecords) {}, "", ""},
		{"jitter that merges nothing", virtual, everyFetch(1, 90*ms, ms), "", ""},
		{"one merge", virtual, func(l *liveRecords) { l.slowFetch(5, 150*ms, ms) }, "", ""},
		{"short stalls that merge fetches", virtual, everyFetch(1, 150*ms, ms), LateHost, "50 of 100 requests joined"},
		{"a stall inside a virtual board", virtual, everyFetch(1, 150*ms, 149*ms), LateHost, "joined"},
		{"a real board that is slow", hardware, everyFetch(1, 950*ms, 949*ms), "", ""},
		{"a pause", virtual, func(l *liveRecords) { l.slowFetch(20, 4*time.Second, ms) }, LateHost, "by as much as 4 s"},
		{"a pause that changes only the delay", virtual, func(l *liveRecords) { l.requests[99].Delay = time.Second }, LateHost, "1 of 100"},
		{"a distant broker", virtual, func(l *liveRecords) {
			everyFetch(1, 450*ms, ms)(l)
			l.clock = 120 * ms
		}, "", ""},
		{"a time_scale that merges nothing", virtual, everyFetch(40, 2*ms, ms), "", ""},
		{"a time_scale that merges fetches", virtual, everyFetch(200, 2*ms-1, ms), HighTimeScale, "time_scale 200"},
		{"a time_scale that merges so few that a late host may have", virtual, func(l *liveRecords) {
			l.info.Setup.TimeScale = 100
			for _, first := range []int{10, 20, 30} {
				l.slowFetch(first, 2*ms-1, ms)
			}
		}, LateHost, "time_scale 100 is too high, or a host lagged: 3 of 100"},
		{"timeouts though the board was quick", virtual, func(l *liveRecords) { l.fail(5, wire.Silent, 0, ms) }, LateHost, "5 of 100 requests timed out"},
		{"a paused agent with nothing to do", virtual, func(l *liveRecords) { l.more = append(l.more, paused) }, "", ""},
		{"a paused agent whose sensors broadcast", virtual, func(l *liveRecords) {
			l.info.Setup.Sampling.Mode, l.more = wire.Broadcast, append(l.more, paused)
		}, LateHost, "the agent paused"},
	})
}

func TestFailuresOfTheLabDisturbARunAndThoseOfTheExperimentDoNot(t *testing.T) {
	const timeout, virtual = 2 * time.Second, wire.VirtualBoard
	shortTimeout := func(took time.Duration) func(*liveRecords) {
		return func(l *liveRecords) {
			l.info.Setup.Cache.FetchTimeout = 5 * time.Millisecond
			l.fail(50, wire.Silent, wire.Silent, took)
		}
	}
	sends := func(l *liveRecords, sends uint64) { l.more = append(l.more, &record.Energy{Sends: sends}) }
	checkDisturbances(t, []disturbanceCase{
		{"one damaged line", virtual, func(l *liveRecords) { l.fail(1, wire.Silent, wire.Silent, timeout) }, "", ""},
		{"a silent board", virtual, func(l *liveRecords) { l.fail(2, wire.Silent, wire.Silent, timeout) }, FailedSource, `board "b" left 2 of 100`},
		{"a source that refuses", wire.NetworkBoard, func(l *liveRecords) { l.fail(9, wire.Refused, wire.Refused, 0) }, FailedSource, `source "b" failed 9`},
		{"errors that the agent counted behind a link", virtual, func(l *liveRecords) {
			l.more = append(l.more, &record.Note{Kind: record.BoardErrors, Text: "it failed", Incomplete: true})
		}, FailedSource, "it failed"},
		{"an empty battery", virtual, func(l *liveRecords) { l.fail(52, wire.Empty, wire.Empty, 0) }, "", ""},
		{"a timeout that no board can meet", virtual, shortTimeout(5 * time.Millisecond), "", ""},
		{"a pause does not make that the board's fault", virtual, shortTimeout(time.Second), "", ""},
		{"lost requests", virtual, func(l *liveRecords) { l.fail(2, wire.Unanswered, 0, 0) }, LostContact, "no answer from a gateway"},
		{"two gateways overhear each broadcast", virtual, func(l *liveRecords) { l.hear(100, 1); l.hear(7, 0); l.hear(7, 0); sends(l, 107) }, "", ""},
		{"a broadcast that nobody sent", virtual, func(l *liveRecords) { l.hear(8, 0); sends(l, 107) }, UnrecordedReading, "recorded 1 of"},
		{"an answer that nobody sent", virtual, func(l *liveRecords) { l.hear(103, 1) }, UnrecordedReading, "recorded 3 of"},
	})
}

func TestWhatALinkLosesOrDelaysIsAResult(t *testing.T) {
	overLink := func(change func(*liveRecords)) func(*liveRecords) {
		return func(l *liveRecords) {
			l.info.Setup.Links, l.info.Setup.Sensors[0].Link = []wire.Link{{Kind: wire.LoRaLink}}, 1
			change(l)
		}
	}
	checkDisturbances(t, []disturbanceCase{
		{"lost fetches", wire.VirtualBoard, overLink(func(l *liveRecords) { l.fail(52, wire.Silent, wire.Silent, 2*time.Second) }), "", ""},
		{"a miss that waits for the next uplink", wire.VirtualBoard, overLink(func(l *liveRecords) {
			l.info.Setup.TimeScale = 10
			l.slowFetch(0, 900*time.Millisecond, 899*time.Millisecond)
		}), "", ""},
		{"a slow gateway peer", wire.VirtualBoard, func(l *liveRecords) {
			l.info.Setup.GatewayDelay, l.requests[99].Delay = wire.Delays{400 * time.Millisecond}, 802*time.Millisecond
		}, "", ""},
		{"a pause is still a pause", wire.VirtualBoard, overLink(func(l *liveRecords) { l.slowFetch(20, 4*time.Second, time.Second) }), LateHost, "paused"},
	})
}

func TestABoardThatDiesBehindItsRadioDisturbsARun(t *testing.T) {
	silent := func(link wire.Link, isSilent func(read int) bool) func(*liveRecords) {
		return func(l *liveRecords) {
			l.info.Setup.Links, l.info.Setup.Sensors[0].Link = []wire.Link{link}, 1
			for i := range l.exchanges {
				if isSilent(i) {
					l.exchanges[i] = record.Exchange{Cause: wire.Silent, Took: 2 * time.Second}
				}
			}
		}
	}
	clear, lossy := wire.Link{Kind: wire.NRFLink, Wake: time.Second}, wire.Link{Kind: wire.NRFLink, Wake: time.Second, Loss: 0.5}
	lastTen, all := func(read int) bool { return read >= 90 }, func(int) bool { return true }
	const hardware = wire.HardwareBoard
	checkDisturbances(t, []disturbanceCase{
		{"it dies near the end", hardware, silent(clear, lastTen), FailedSource, "its last 10 reads"},
		{"it never answers", hardware, silent(clear, all), FailedSource, "its last 100 reads"},
		{"it loses its last read", hardware, silent(clear, func(read int) bool { return read == 99 }), "", ""},
		{"it loses every other read, and the last ten", hardware, silent(lossy, func(read int) bool { return read%2 == 0 || lastTen(read) }), "", ""},
		{"the experiment loses everything", hardware, silent(lossy, all), "", ""},
		{"it wakes too seldom for the timeout", hardware, silent(wire.Link{Kind: wire.NRFLink, Wake: time.Hour}, all), "", ""},
		{"a burst", hardware, silent(wire.Link{Kind: wire.NRFLink, Loss: 0.1, Burst: 50}, lastTen), "", ""},
	})
}
