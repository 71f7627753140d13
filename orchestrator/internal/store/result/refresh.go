package result

import (
	"cmp"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/stat"

	"testbed/gateway/model"
	"testbed/gateway/policy"
	"testbed/internal/record"
	"testbed/internal/units"
	"testbed/internal/wire"
)

// Refresh is how a sensor's readings were being reused when the run ended.
type Refresh struct {
	AgeLimit float64 `json:"aoi_limit_s,omitempty"`
	Window   *Window `json:"window,omitempty"`
	// Threshold is in slots.
	Threshold *int32 `json:"threshold,omitempty"`
}

// Window is the age-of-information policy's choice for a sensor.
type Window struct {
	W      int32   `json:"w"`
	Period float64 `json:"period_s"`
	Length float64 `json:"length_s"`
	// Interval is the mean time between requests that the choice assumed. It is
	// absent if the gateway had seen too few to tell.
	Interval float64 `json:"interval_s,omitempty"`
}

// Model is the window's analytic model, at a rate in requests a second.
func (w *Window) Model(rate float64) model.Window {
	return model.Window{W: int(w.W), Period: units.Seconds(w.Period), Rate: rate}
}

// refreshTally is a sensor's answers against its age limit, and its latest tuning.
type refreshTally struct {
	limited, within uint64
	overdue         uint64 // answers that took longer than a slot
	tuning          *record.Tuning
}

func (t *Tally) judgeAnswer(s *SensorTally, r *record.Request) {
	setup := &t.info.Setup
	if s.ageLimit > 0 {
		s.limited++
		if r.Age <= s.ageLimit {
			s.within++
		}
	}
	if r.Judged && t.lab != nil && setup.Scaled(r.Delay) > setup.Harvesting.Slot {
		s.overdue++
	}
}

// warnOfShortSlots says when time_scale has made the lab's delays count as stale answers.
func (t *Tally) warnOfShortSlots(run *Run) {
	const tolerable = 0.05
	var overdue uint64
	for i := range t.sensors {
		overdue += t.sensors[i].overdue
	}
	if setup := &t.info.Setup; float64(overdue) > tolerable*float64(run.Requests) {
		t.warn(fmt.Sprintf("%d of %d answers took longer than a slot (%s in real time), which lowers the accuracy; lower time_scale or lengthen the slot",
			overdue, run.Requests, units.FormatSI(setup.Real(setup.Harvesting.Slot).Seconds(), "s")))
	}
}

func (t *refreshTally) addTuning(r *record.Tuning) {
	if t.tuning == nil || r.At >= t.tuning.At {
		t.tuning = new(*r)
	}
}

func (t *refreshTally) refresh(tunes policy.TuningKind, sensor *wire.Sensor) Refresh {
	r := Refresh{AgeLimit: sensor.AgeLimit.Seconds()}
	switch last := t.tuning; {
	case last == nil:
	case tunes == policy.TunesWindow:
		r.Window = &Window{W: last.Steps, Period: last.Step.Seconds(), Length: float64(last.Steps) * last.Step.Seconds()}
		if last.Rate > 0 {
			r.Window.Interval = 1 / last.Rate
		}
	default:
		r.Threshold = &last.Steps
	}
	return r
}

// combineAccuracy multiplies the accuracies of the sensors that were asked.
func (r *Run) combineAccuracy() {
	if r.Accuracy == nil {
		return
	}
	product := 1.0
	for i := range r.Sensors {
		if accuracy := r.Sensors[i].Accuracy; accuracy != nil {
			product *= *accuracy
		}
	}
	r.CombinedAccuracy = &product
}

// averageTunings gives the run the means over the sensors that have a window or a threshold.
func (r *Run) averageTunings() {
	var windows, periods, thresholds []float64
	for i := range r.Sensors {
		if w := r.Sensors[i].Window; w != nil {
			windows, periods = append(windows, float64(w.W)), append(periods, w.Period)
		}
		if threshold := r.Sensors[i].Threshold; threshold != nil {
			thresholds = append(thresholds, float64(*threshold))
		}
	}
	mean := func(values []float64) *float64 {
		if len(values) == 0 {
			return nil
		}
		return new(stat.Mean(values, nil))
	}
	r.MeanW, r.MeanPeriod, r.MeanThreshold = mean(windows), mean(periods), mean(thresholds)
}

// Tunings reads the refresh policy's choices from the journals, in order of time.
func (a *Attempt) Tunings() ([]record.Tuning, error) {
	info, err := a.Info()
	if err != nil {
		return nil, err
	}
	var tunings []record.Tuning
	for _, sender := range info.Senders() {
		err := record.Each(a.Journal(sender), func(r record.Record) {
			if tuning, ok := r.(*record.Tuning); ok {
				tunings = append(tunings, *tuning)
			}
		})
		if err != nil {
			return nil, fmt.Errorf("cannot read the records of %s in %s: %w", sender, a.Dir, err)
		}
	}
	slices.SortStableFunc(tunings, func(a, b record.Tuning) int { return cmp.Compare(a.At, b.At) })
	return tunings, nil
}
