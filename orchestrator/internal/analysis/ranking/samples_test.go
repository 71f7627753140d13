package ranking_test

import (
	"math"
	"strings"
	"testing"

	"testbed/internal/stats"
	"testbed/orchestrator/internal/analysis/ranking"
	"testbed/orchestrator/internal/store/result"
)

const (
	smallCache = "duration = '1m'\nsensors.count = 6\ncache.capacity = 3\n"
	evictions  = "[sweep]\n'cache.eviction' = ['lru', 'fifo']\n"
	rates      = "'workload.interval' = ['1s', '2s']\n"
)

func rankText(t *testing.T, text string) *ranking.Standings {
	t.Helper()
	e := fromText(t, smallCache+text)
	return study(e, simulate(t, e)).Rank("hit_rate")
}

func wantSameEstimate(t *testing.T, what string, got, want stats.Estimate) {
	t.Helper()
	if got.N != want.N || math.Abs(got.Mean-want.Mean) > 1e-12 || math.Abs(*got.HalfWidth-*want.HalfWidth) > 1e-12 {
		t.Errorf("%s is %g ±%g of %d, want %g ±%g of %d", what, got.Mean, *got.HalfWidth, got.N, want.Mean, *want.HalfWidth, want.N)
	}
}

func TestASeedThatIsPlayedTwiceCountsOnce(t *testing.T) {
	plain := rankText(t, "repetitions = 5\n"+evictions+rates)
	for name, text := range map[string]string{
		"swept":    "repetitions = 3\n" + evictions + rates + "seed = [1, 2, 3]",
		"in cases": "repetitions = 3\ncase = [{ name = 'a', seed = 1 }, { name = 'b', seed = 3 }]\n" + evictions + rates,
	} {
		st := rankText(t, text)
		got, want := st.Rankings[0], plain.Rankings[0]
		wantSameEstimate(t, name+": the score", got.Candidates[0].Score, want.Candidates[0].Score)
		wantSameEstimate(t, name+": the gap", st.Gap(got, got.Candidates[1]), plain.Gap(want, want.Candidates[1]))
		if finding := st.Finding().Text; !strings.Contains(finding, "each counts once") {
			t.Errorf("%s: the finding is %q", name, finding)
		}
	}
}

func TestOnlyRepetitionsThatShareNoSeedAreSamples(t *testing.T) {
	const unlike = "case = [{ name = 'a', seed = 1 }, { name = 'b', seed = 2, workload.interval = '2s' }]\n"
	for text, want := range map[string]int{
		"repetitions = 3\n" + evictions + "seed = [1, 4]": 3,
		"repetitions = 5\n" + unlike + evictions:          3,
	} {
		if got := rankText(t, text).Rankings[0].Candidates[0].Score.N; got != want {
			t.Errorf("%d samples, want %d, of:\n%s", got, want, text)
		}
	}
}

func TestACopyStandsInForARunThatDidNotComplete(t *testing.T) {
	e := fromText(t, smallCache+"repetitions = 2\n"+evictions+"seed = [1, 2]")
	for lost, want := range map[int64]int{1: 2, 2: 3} {
		runs := simulate(t, e)
		for i := range runs {
			if runs[i].Repetition == 0 && runs[i].Seed == lost {
				runs[i].Status = result.Incomplete
			}
		}
		if got := study(e, runs).Rank("hit_rate").Rankings[0].Candidates[0].Score.N; got != want {
			t.Errorf("without the first run of seed %d there are %d samples, want %d", lost, got, want)
		}
	}
}
