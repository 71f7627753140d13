package policy_test

import (
	"slices"
	"testing"
	"time"

	"testbed/gateway"
	"testbed/internal/wire"
)

// monitorStory asks for one sensor at these seconds, with a lifetime of 10 s.
// The sensor answers so many fetches. It returns the seconds of the monitor's
// fetches, and the answers.
func monitorStory(t *testing.T, settings string, replies int, asked ...int) (refreshed []int, answers []wire.Message) {
	t.Helper()
	m, err := gateway.NewMachine(&wire.Setup{
		Duration: time.Hour, TimeScale: 1, Sensors: make([]wire.Sensor, 1), Gateways: make([]wire.Gateway, 1),
		Cache: wire.Cache{
			Capacity: wire.Capacity{Limit: 1}, Reactive: true, FetchTimeout: time.Second,
			Eviction: wire.Policy{Name: "lru"}, Refresh: wire.Policy{Name: "ttl"}, Cooperation: wire.Policy{Name: "none"},
			Prefetch: wire.Policy{Name: "monitor", Settings: []byte(settings)},
		},
	}, 0)
	if err != nil {
		t.Fatal(err)
	}
	for second := range 100 {
		now, events := time.Duration(second)*time.Second, []wire.Message{{Kind: wire.Tick}}
		if slices.Contains(asked, second) {
			events = append(events, wire.Message{Kind: wire.Request, ID: uint64(second + 1)})
		}
		for ; len(events) > 0; events = events[1:] {
			for _, action := range m.Step(now, &events[0]) {
				if action.Prefetch {
					refreshed = append(refreshed, second)
				}
				if action.Kind == wire.Answer {
					answers = append(answers, action)
				} else if action.Kind == wire.Fetch && replies > 0 {
					replies--
					events = append(events, wire.Message{Kind: wire.Reading, ID: action.ID, Sampled: now + time.Millisecond})
				}
			}
		}
	}
	return refreshed, answers
}

func TestMonitor(t *testing.T) {
	for name, c := range map[string]struct {
		settings         string
		replies          int
		asked, refreshed []int
		last             wire.Outcome
		lastExpired      bool
	}{
		"refreshes what is in demand":    {"", 9, []int{0, 5, 20}, []int{11, 22}, wire.Hit, false},
		"drops what is not":              {"", 9, []int{0, 5, 40}, []int{11}, wire.Miss, false},
		"follows a longer window":        {`{"window": 25000000000}`, 9, []int{0}, []int{11, 22}, wire.Miss, false},
		"asks a silent sensor once":      {"", 1, []int{0, 5, 40}, []int{11}, wire.Failed, true},
		"is too late if it rarely looks": {`{"check": 30000000000}`, 9, []int{0, 15}, nil, wire.Miss, true},
	} {
		t.Run(name, func(t *testing.T) {
			refreshed, answers := monitorStory(t, c.settings, c.replies, c.asked...)
			if last := answers[len(answers)-1]; !slices.Equal(refreshed, c.refreshed) || last.Outcome != c.last || last.Expired != c.lastExpired {
				t.Errorf("refreshed at %v, and the last answer is %v, expired %t; want %v, %v, %t", refreshed, last.Outcome, last.Expired, c.refreshed, c.last, c.lastExpired)
			}
		})
	}
}
