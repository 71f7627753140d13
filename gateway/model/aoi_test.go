package model_test

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"testbed/gateway/model"
)

func paperGoal(beta float64) model.AgeGoal {
	return model.AgeGoal{Limit: 420 * time.Second, Alpha: 0.9, Beta: beta, MinPeriod: time.Minute}
}

func wantNear(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.6f, want %.6f ± %g", what, got, want, tolerance)
	}
}

func TestCheapestReproducesTable2(t *testing.T) {
	betas := []float64{0, 0.9, 0.91, 0.966, 0.97, 0.98, 0.99, 1}
	for _, row := range []struct {
		interval float64
		w        []int
		period   []float64
	}{
		{90, []int{1, 1, 1, 2, 3, 4, 6, 7}, []float64{466.67, 466.67, 466.67, 234.37, 156.79, 117.88, 78.82, 67.63}},
		{180, []int{1, 1, 2, 3, 3, 4, 5, 8}, []float64{466.67, 466.67, 238.14, 159.7, 159.7, 120.18, 96.36, 60.44}},
		{360, []int{1, 2, 2, 2, 3, 3, 4, 8}, []float64{466.67, 247.25, 247.25, 247.25, 166.05, 166.05, 125.03, 62.91}},
	} {
		for i, beta := range betas {
			got, _ := paperGoal(beta).Cheapest(1 / row.interval)
			if got.W != row.w[i] || math.Abs(got.Period.Seconds()-row.period[i]) > 0.005 {
				t.Errorf("interval %g, beta %g: got %d × %s, want %d × %gs", row.interval, beta, got.W, got.Period, row.w[i], row.period[i])
			}
		}
	}
}

func TestMeanAgeAndPollInterval(t *testing.T) {
	for _, row := range [][3]float64{{0.5, 233.33, 504.41}, {0.97, 209.33, 590.90}, {1, 191.29, 634.97}} {
		window, _ := paperGoal(row[0]).Cheapest(1.0 / 180)
		wantNear(t, "the mean age", window.MeanAge(), row[1], 0.005)
		wantNear(t, "the poll interval", window.PollInterval(), row[2], 0.005)
	}
}

func TestMeanAgeIsTheAreaAboveTheDistribution(t *testing.T) {
	window, area := model.Window{W: 5, Period: 40 * time.Second, Rate: 0.01}, 0.0
	for age := time.Second / 2; age < window.Length(); age += time.Second {
		area += 1 - window.Within(age)
	}
	wantNear(t, "the area", area, window.MeanAge(), 1e-6)
	wantNear(t, "the share before 0", window.Within(-time.Second), 0, 0)
	wantNear(t, "the share beyond the window", window.Within(time.Hour), 1, 0)
}

func TestNoWindowOnAGridBeatsTheCheapest(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 100 {
		goal := paperGoal(1 - math.Pow(random.Float64(), 4))
		goal.Alpha = min(1, 0.5+0.6*random.Float64())
		rate := math.Pow(10, -4*random.Float64())
		best, found := goal.Cheapest(rate)
		if !found || best.Within(goal.Limit) < goal.Alpha-1e-9 || best.Period < goal.MinPeriod {
			t.Fatalf("%+v does not meet %+v", best, goal)
		}
		for w := 1; w < 40; w++ {
			for period := goal.MinPeriod; period < 2*goal.Limit; period += 5 * time.Second {
				other := model.Window{W: w, Period: period, Rate: rate}
				if other.Within(goal.Limit) >= goal.Alpha && other.Cost(goal.Beta) < best.Cost(goal.Beta)*(1-1e-9) {
					t.Fatalf("%+v beats %+v for %+v", other, best, goal)
				}
			}
		}
	}
}

func TestTheWindowForAnInfiniteRateSuitsEveryRate(t *testing.T) {
	window, _ := paperGoal(1).Cheapest(math.Inf(1))
	for window.Rate = 1e-6; window.Rate < 1e3; window.Rate *= 10 {
		if share := window.Within(420 * time.Second); share < 0.9-1e-9 {
			t.Errorf("at rate %g the share is %g", window.Rate, share)
		}
	}
}

func TestASlowBoardHasNoWindow(t *testing.T) {
	goal := paperGoal(0.5)
	goal.MinPeriod = 467 * time.Second
	if window, found := goal.Cheapest(1); found {
		t.Errorf("got %+v", window)
	}
}
