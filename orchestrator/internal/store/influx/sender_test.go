package influx_test

import (
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"testbed/internal/testkit"
	"testbed/orchestrator/internal/dev/clitest"
)

func TestBatchesGoSideBySideAndARunIsCompleteOnlyAfterItsOwn(t *testing.T) {
	db := testkit.Influx(t)
	// Each run makes about 2.5 batches, so the first one's summary falls among full ones.
	file := testkit.WriteFile(t, t.TempDir(), "long.toml", "duration = '4s'\nrepetitions = 3\nsensors.count = 10\nworkload.interval = '10ms'")
	summary, dir := clitest.Play(t, "sim", file)

	// The first write finds no database, and is repeated. The third waits for a fourth, and the two are refused.
	const third, fourth = 3, 4
	var writes, summaries atomic.Int32
	var querying sync.Mutex
	sideBySide := make(chan struct{})
	address := inFront(t, db, func(w http.ResponseWriter, body string, pass func(http.ResponseWriter)) {
		switch writes.Add(1) {
		case third:
			select {
			case <-sideBySide:
			case <-time.After(testkit.Timeout):
				t.Error("no write began while another was under way")
			}
			answer(w, http.StatusServiceUnavailable, "")
			return
		case fourth:
			close(sideBySide)
			answer(w, http.StatusServiceUnavailable, "")
			return
		}
		querying.Lock()
		defer querying.Unlock()
		pass(w)
		for _, run := range summary.Runs {
			if !hasSummaryOf(body, run.ID) {
				continue
			}
			summaries.Add(1)
			if stored := db.Requests(run.ID); stored != run.Requests {
				t.Errorf("the summary of %s came when InfluxDB had %d of its %d requests", run.ID, stored, run.Requests)
			}
		}
	})
	outcome := clitest.Run(t, "push", dir, "--influx-url", address, "--wait", "2m").Want(t, 0, "503")
	if warnings := strings.Count(outcome.Stderr, "takes points again"); warnings != 1 || summaries.Load() != 3 {
		t.Errorf("%d summaries came, want 3; the server was waited for %d times, want once", summaries.Load(), warnings)
	}
}

func hasSummaryOf(body, run string) bool {
	for line := range strings.Lines(body) {
		if strings.HasPrefix(line, "run_summary,") && strings.Contains(line, ",run="+run+",") {
			return true
		}
	}
	return false
}
