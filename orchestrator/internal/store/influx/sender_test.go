package influx_test

import (
	"net/http"
	"strings"
	"sync"
	"testing"

	"testbed/internal/testkit"
	"testbed/orchestrator/internal/dev/clitest"
)

func TestBatchesGoSideBySideAndARunIsCompleteOnlyAfterThemAll(t *testing.T) {
	db := testkit.Influx(t)
	file := testkit.WriteFile(t, t.TempDir(), "long.toml", "duration = '10s'\nsensors.count = 10\nworkload.interval = '10ms'")
	summary, dir := clitest.Play(t, "sim", file)
	run := summary.Runs[0]

	var mu sync.Mutex
	var started, refused, concluded int
	address := inFront(t, db, func(w http.ResponseWriter, body string, pass func(http.ResponseWriter)) {
		mu.Lock()
		started++
		number := started
		mu.Unlock()
		// The first write finds no database, and is repeated. The next is answered only once another has begun.
		if number == 3 {
			testkit.Eventually(t, "a second write", func() bool {
				mu.Lock()
				defer mu.Unlock()
				return started > number
			})
			mu.Lock()
			refused++
			mu.Unlock()
			answer(w, http.StatusServiceUnavailable, "")
			return
		}
		pass(w)
		if strings.Contains(body, "run_summary,") {
			mu.Lock()
			concluded++
			mu.Unlock()
			if stored := db.Requests(run.ID); stored != run.Requests {
				t.Errorf("the summary came when InfluxDB had %d of %d requests", stored, run.Requests)
			}
		}
	})
	clitest.Run(t, "push", dir, "--influx-url", address, "--wait", "2m").Want(t, 0, "503", "takes points again")
	mu.Lock()
	defer mu.Unlock()
	if refused != 1 || concluded != 1 {
		t.Errorf("%d writes were refused and %d had the summary, want one of each", refused, concluded)
	}
}
