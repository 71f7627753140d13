package e2e

import (
	"cmp"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"testbed/internal/record"
	"testbed/internal/testkit"
	"testbed/internal/wire"
	"testbed/orchestrator/internal/clitest"
	"testbed/orchestrator/internal/result"
)

// liveRequests returns the request records of a folder's first run, in order of the schedule.
func liveRequests(t *testing.T, dir string) (requests []record.Request) {
	t.Helper()
	// The journal of a run under way is unfinished, or not there yet.
	_ = record.Each(filepath.Join(dir, "runs/0001/attempt-1/records/orchestrator.journal"), func(r record.Record) {
		if request, ok := r.(*record.Request); ok {
			requests = append(requests, *request)
		}
	})
	slices.SortFunc(requests, func(a, b record.Request) int { return cmp.Compare(a.ID, b.ID) })
	return requests
}

func TestOddNamesSurviveALiveRun(t *testing.T) {
	names := []string{`café, "north"`, "a/+/#", "../x y"}
	summary, dir := clitest.Play(t, "run", traceExperiment(t, names...), "--set", "time_scale=2")
	run := summary.Runs[0]
	if run.Mode != result.Virtual || run.Status != result.Complete || run.Hits != 2 || run.Misses != 4 || *run.Activations != 4 {
		t.Fatalf("got %+v", run)
	}
	for i, name := range names {
		log, err := os.ReadFile(filepath.Join(dir, "runs/0001/attempt-1/serial", wire.Escape(name)+".log"))
		testkit.Must(t, err)
		sensor := run.Sensors[i]
		if reads := strings.Count(string(log), " READ*"); sensor.ID != name || reads != int(sensor.Fetches) || reads == 0 {
			t.Errorf("sensor %q has %d fetches, and the log\n%s", sensor.ID, sensor.Fetches, log)
		}
	}
	for _, r := range liveRequests(t, dir) {
		spent := r.Spent
		if r.Lag+spent.Gateway+spent.Serial > r.Delay || spent.Gateway <= 0 || spent.Board > spent.Serial || (spent.Board > 0) != (r.Outcome == wire.Miss) {
			t.Errorf("the parts of the delay do not fit: %+v", r)
		}
	}
}

func TestALiveRunMatchesItsSimulation(t *testing.T) {
	for _, eviction := range []string{"cifo", "lru"} {
		// The real binary, since the race detector slows a lab of 40 boards too much for this pace.
		dir := t.TempDir()
		args := []string{clitest.Experiment(t, "tracking.toml"), "--set", "repetitions=1", "--set", "cache.eviction=" + eviction}
		process := testkit.Testbed(t, dir, append([]string{"run", "--json", "--out", "live"}, args...)...)
		live := clitest.JSON[result.Summary](t, clitest.Outcome{Code: process.Wait(), Stdout: process.Stdout.String()}.Want(t, 0)).Runs[0]
		simulated, simDir := clitest.Play(t, append([]string{"sim"}, args...)...)
		twin := simulated.Runs[0]

		same := func(a, b record.Request) bool {
			return a.Due == b.Due && a.Sensor == b.Sensor && a.Gateway == b.Gateway
		}
		if !slices.EqualFunc(liveRequests(t, filepath.Join(dir, "live")), liveRequests(t, simDir), same) || live.Requests != 240 {
			t.Errorf("%s: the requests differ", eviction)
		}
		if broadcasts := *live.Activations - live.Fetches; broadcasts != *twin.Activations-twin.Fetches {
			t.Errorf("%s: %d broadcasts live, %d simulated", eviction, broadcasts, *twin.Activations-twin.Fetches)
		}
		if math.Abs(*live.HitRate-*twin.HitRate) > 0.02 {
			t.Errorf("%s: the hit rate is %.3f live and %.3f simulated", eviction, *live.HitRate, *twin.HitRate)
		}
	}
}

func TestCtrlCKeepsWhatWasMeasured(t *testing.T) {
	dir := t.TempDir()
	process := testkit.Testbed(t, dir, "run", clitest.Experiment(t, "quickstart.toml"), "--set", "duration=1h", "--out", "out", "--json")
	out := filepath.Join(dir, "out")
	testkit.Eventually(t, "ten answers", func() bool { return len(liveRequests(t, out)) >= 10 })
	process.Signal(syscall.SIGINT)
	outcome := clitest.Outcome{Code: process.Wait(), Stdout: process.Stdout.String(), Stderr: process.Stderr.String()}.Want(t, 130)

	runs := clitest.JSON[result.Summary](t, outcome).Runs
	if len(runs) != 1 || runs[0].Status != result.Interrupted || runs[0].Reason == "" {
		t.Fatalf("got %+v", runs)
	}
	run := runs[0]
	if int(run.Requests) != len(liveRequests(t, out)) || run.Failed != 0 || run.Energy == nil || run.Fetches == 0 {
		t.Errorf("got %+v", run.Figures)
	}
	if left, _ := filepath.Glob(filepath.Join(dir, "testbed-broker-*")); len(left) > 0 {
		t.Errorf("left behind: %q", left)
	}
}

func TestAMissingDaemonIsNamed(t *testing.T) {
	dir, address := t.TempDir(), testkit.FreeAddress(t)
	testkit.Testbed(t, dir, "broker", "--listen", address).AwaitLog("ready")
	lab := testkit.WriteFile(t, dir, "lab.toml", "broker.urls = ['tcp://"+address+"']\n[[gateways]]\nname = 'north'\n")
	clitest.Run(t, "run", traceExperiment(t, "a", "b", "c"), "--lab", lab, "--wait", "1s", "--out", filepath.Join(dir, "out")).
		Want(t, 1, `gateway "north" does not answer`)
}
