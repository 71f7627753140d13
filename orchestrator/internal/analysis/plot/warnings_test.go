package plot_test

import (
	"strings"
	"testing"

	"testbed/internal/testkit"
	"testbed/orchestrator/internal/dev/clitest"
)

const sizes = `duration = "1m"
sensors.count = 6
workload.interval = "5s"
cache.ttl = "30s"
[sweep]
"cache.eviction" = ["lru", "fifo"]
"cache.capacity" = [0, 1, 2, "unlimited"]
`

func wantNoWarning(t *testing.T, outcome clitest.Outcome) {
	t.Helper()
	outcome.Want(t, 0)
	if outcome.Stderr != "" {
		t.Errorf("want no warning, got %s", outcome.Stderr)
	}
}

func TestWhatAFigureLeavesOutGetsAWarning(t *testing.T) {
	t.Parallel()
	_, dir := clitest.Play(t, "sim", testkit.WriteFile(t, t.TempDir(), "e.toml", sizes), "--summary-only")
	const hits = "--x cache.capacity --y hit_rate "
	wantNoWarning(t, plot(t, dir, hits+"--log x --y-range 0,1"))
	for flags, warning := range map[string]string{
		"--y-range 0,0.6":                         "beyond an axis", // only the unlimited cache's line is
		"--log x,y":                               "a log scale cannot show",
		"--kind box --y-range 0,0.6":              "beyond an axis",
		"--kind box --log y":                      "a log scale cannot show",
		"--kind bars --log x":                     "have no effect",
		"--label lru=" + strings.Repeat("w", 100): "is shortened",
	} {
		plot(t, dir, hits+flags).Want(t, 0, warning)
	}
}

func TestAFlagLabelsOneValueOfAKey(t *testing.T) {
	t.Parallel()
	_, dir := clitest.Play(t, "sim", testkit.WriteFile(t, t.TempDir(), "e.toml", sizes), "--summary-only")
	const labels = "--label cache.capacity=0=None --label cache.capacity=1=One --label cache.capacity=n=size --label lru=k=1"
	plot(t, dir, "--name f --x cache.capacity --y hit_rate --kind points "+labels).Want(t, 0)
	wantTexts(t, dir, "f", "None", "One", "n=size", "k=1")
}

func TestCasesThatAFigureLeavesOutAreNamed(t *testing.T) {
	t.Parallel()
	_, dir := clitest.Play(t, "sim", testkit.WriteFile(t, t.TempDir(), "e.toml", `duration = "1m"
case = [
  { name = "a", cache = { capacity = 1, ttl = "5s" } }, { name = "b", cache = { capacity = 2, ttl = "5s" } },
  { name = "c", cache = { capacity = 1, ttl = "9s" } }, { name = "d", cache = { capacity = 2, ttl = "9s" } },
]`), "--summary-only")
	plot(t, dir, "--x cache.capacity --y hit_rate").Want(t, 0, "shows only cache.ttl = 5s")
	wantNoWarning(t, plot(t, dir, "--x cache.capacity --y hit_rate --by cache.ttl"))
}

func TestTwoFoldersAreToldApart(t *testing.T) {
	t.Parallel()
	file := testkit.WriteFile(t, t.TempDir(), "e.toml", sizes)
	_, dir := clitest.Play(t, "sim", file, "--summary-only")
	_, finer := clitest.Play(t, "sim", file, "--summary-only", "--set", "sweep.cache.capacity=[0, 1, 2, 3]", "--set", "repetitions=2")
	_, other := clitest.Play(t, "sim", file, "--summary-only", "--set", "cache.ttl=5s")
	beside := func(second, flags string) clitest.Outcome {
		return clitest.Run(t, append([]string{"plot", dir, second, "--name", "f", "--label", dir + "=A", "--label", second + "=B"}, strings.Fields(flags)...)...)
	}
	wantNoWarning(t, beside(finer, "--x cache.capacity --y hit_rate"))
	wantNoWarning(t, beside(finer, "--x aoi_s.mean --y hit_rate"))
	beside(other, "--x cache.capacity --y hit_rate").Want(t, 0, "does not show: cache.ttl.")
	wantTexts(t, dir, "f", "unlimited, A", "unlimited, B")
	beside(other, "--x aoi_s --where cache.capacity=2").Want(t, 0)
	if rows := table(t, dir, "f"); rows[0]["source"] != dir || rows[len(rows)-1]["source"] != other {
		t.Errorf("the distribution's rows run from %v to %v", rows[0], rows[len(rows)-1])
	}
	beside(finer, "--x aoi_s --by cache.capacity --where cache.eviction=lru").Want(t, 0)
	wantTexts(t, dir, "f", "Cache size 2", "Cache size 3")
}
