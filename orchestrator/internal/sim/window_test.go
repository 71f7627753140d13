package sim

import (
	"testing"
	"time"

	"testbed/internal/profile"
	"testbed/internal/testkit"
	"testbed/orchestrator/internal/experiment"
	"testbed/orchestrator/internal/workload"
)

func TestAPreviewSeesEveryRequestHoweverFarFromTheRun(t *testing.T) {
	profiles, err := profile.Load()
	testkit.Must(t, err)
	const text = "duration = '80s'\nsensors.count = 10\nworkload.interval = '10ms'"
	e, err := experiment.Load(testkit.WriteFile(t, t.TempDir(), "e.toml", text), nil, profiles)
	testkit.Must(t, err)
	scenario := e.Variants[0].Scenario(1)
	open := func() *workload.Schedule {
		schedule, err := scenario.Schedule()
		testkit.Must(t, err)
		return schedule
	}
	for name, c := range map[string]struct {
		lead   time.Duration
		shares bool
	}{"close": {time.Second, true}, "far ahead": {75 * time.Second, false}, "behind": {-10 * time.Second, false}} {
		w, want := &window{schedule: open()}, open()
		ahead, played := &preview{window: w, open: scenario.Schedule}, uint64(1)
		var got, wanted workload.Request
		for want.Next(&wanted) {
			for r := w.get(played); r != nil && r.Due < wanted.Due-c.lead; r = w.get(played) {
				r.answered, played = true, played+1
			}
			if !ahead.Next(&got) || got != wanted {
				t.Fatalf("%s: got %+v, not %+v", name, got, wanted)
			}
			if held := w.requests.Last() - w.requests.First(); c.lead > 0 && held > farthestPreview+drawTogether {
				t.Fatalf("%s: the window holds %d requests", name, held)
			}
		}
		if ahead.Next(&got) || (ahead.own == nil) != c.shares {
			t.Errorf("%s: it ends with %+v, and its own schedule is %v", name, got, ahead.own)
		}
		testkit.Must(t, ahead.Close())
	}
}
