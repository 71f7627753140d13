package result

import (
	"fmt"
	"slices"
	"time"

	"testbed/internal/record"
	"testbed/internal/stats"
	"testbed/internal/units"
	"testbed/internal/wire"
)

const (
	// A run has lagged when one request in a hundred left later than this.
	tolerableLag = 20 * time.Millisecond
	maxWarnings  = 20
)

// Tally turns a run's records, in any order, into its summary. Its memory does
// not grow with the length of the run.
type Tally struct {
	info     *Info
	sensors  []SensorTally
	total    *SensorTally // nil if a record has come since it was merged
	lag      stats.Histogram
	delays   delayTally
	failures map[wire.Cause]uint64
	warnings []string
	policies policyTally
	outside  uint64
	lab      *labTally // nil in a simulation
	// incomplete is the first reason why the run is not complete.
	incomplete  string
	disturbance Disturbance
}

// SensorTally is the running totals of one sensor, or of several merged.
type SensorTally struct {
	// What every request touches comes first, in three cache lines.
	counts          counts
	ageLimit        time.Duration
	Delay, Age      stats.Histogram
	judged, correct uint64
	errors          errorTally
	energy          *record.Energy
	meter           *meterTally
	link            *record.Link
	refreshTally
	_ [24]byte // up to whole cache lines
}

// counts is the part of Figures that grows with each record, kept small.
type counts struct {
	Requests, Hits, Misses, Failed, Expired, Fetches, Prefetches uint64
}

// NewTally starts an empty tally.
func NewTally(info *Info) *Tally {
	t := &Tally{info: info, sensors: make([]SensorTally, len(info.Setup.Sensors)), failures: map[wire.Cause]uint64{}}
	t.policies = newPolicyTally(&info.Setup)
	if info.Mode != Sim {
		t.lab = newLabTally(info)
	}
	for i := range t.sensors {
		t.sensors[i].ageLimit = info.Setup.Sensors[i].AgeLimit
	}
	return t
}

// Add counts one record.
func (t *Tally) Add(r record.Record) {
	if request, ok := r.(*record.Request); ok {
		t.AddRequest(request)
		return
	}
	if !t.meet(r) {
		return
	}
	switch r := r.(type) {
	case *record.Fetch:
		counts := &t.Sensor(r.Sensor).counts
		counts.Fetches++
		if r.Prefetch {
			counts.Prefetches++
		}
	case *record.Energy:
		t.Sensor(r.Sensor).energy = new(*r)
	case *record.Link:
		t.Sensor(r.Sensor).addLink(r)
	case *record.Meter:
		t.Sensor(r.Sensor).metered().about = *r
	case *record.Power:
		t.addPower(r)
	case *record.Print:
		t.policies.addPrint(r)
	case *record.Slot:
		t.addSlot(r)
	case *record.Tuning:
		t.Sensor(r.Sensor).addTuning(r)
	case *record.Clock:
		t.delays.clockBound = max(t.delays.clockBound, r.Bound)
	case *record.Note:
		if r.Incomplete {
			t.markDisturbed(noteDisturbances[r.Kind], r.Text)
		}
		t.policies.addNote(r)
		t.warn(r.Text)
	}
}

// meet takes note of any record, and reports whether it counts.
func (t *Tally) meet(r record.Record) bool {
	t.total = nil
	if t.lab != nil {
		t.lab.add(r)
	}
	return !record.InWarmUp(r, t.info.Setup.WarmUp)
}

// Sensor returns one sensor's totals. An index that the run lacks makes it incomplete.
func (t *Tally) Sensor(index int32) *SensorTally {
	if uint(index) >= uint(len(t.sensors)) {
		return t.unknownSensor(index)
	}
	return &t.sensors[index]
}

func (t *Tally) unknownSensor(index int32) *SensorTally {
	t.MarkIncomplete(fmt.Sprintf("a record names sensor %d, which the run does not have", index))
	return &SensorTally{}
}

// AddRequest is Add for a request.
func (t *Tally) AddRequest(r *record.Request) {
	t.total = nil
	if (t.lab != nil || t.info.Setup.WarmUp > 0) && !t.meet(r) {
		return
	}
	s := t.Sensor(r.Sensor)
	s.counts.Requests++
	if r.Expired {
		s.counts.Expired++
	}
	if r.Judged {
		s.judged++
	}
	if r.Correct {
		s.correct++
	}
	if r.ID >= wire.FirstOutsideID {
		t.outside++
	} else if t.lab != nil {
		t.lag.Add(r.Lag)
	}
	switch r.Outcome {
	case wire.Hit:
		s.counts.Hits++
	case wire.Miss:
		s.counts.Misses++
	default:
		s.counts.Failed++
		t.failures[r.Cause]++
		return
	}
	t.delays.addAnswer(r)
	s.Delay.Add(r.Delay)
	s.Age.Add(r.Age)
	s.errors.addAnswer(r)
	if s.ageLimit > 0 || r.Judged {
		t.judgeAnswer(s, r)
	}
}

func (t *Tally) warn(text string) {
	if len(t.warnings) < maxWarnings && !slices.Contains(t.warnings, text) {
		t.warnings = append(t.warnings, text)
	}
}

// merged adds up every sensor's requests and fetches.
func (t *Tally) merged() *SensorTally {
	if t.total != nil {
		return t.total
	}
	total := &SensorTally{}
	for i := range t.sensors {
		s, sum := &t.sensors[i], &total.counts
		sum.Requests += s.counts.Requests
		sum.Hits += s.counts.Hits
		sum.Misses += s.counts.Misses
		sum.Failed += s.counts.Failed
		sum.Expired += s.counts.Expired
		sum.Fetches += s.counts.Fetches
		sum.Prefetches += s.counts.Prefetches
		total.judged += s.judged
		total.correct += s.correct
		total.limited += s.limited
		total.within += s.within
		total.errors.merge(&s.errors)
		total.Delay.Merge(&s.Delay)
		total.Age.Merge(&s.Age)
	}
	t.total = total
	return total
}

func share(part, whole uint64) *float64 {
	if whole == 0 {
		return nil
	}
	return new(float64(part) / float64(whole))
}

func (s *SensorTally) figures() Figures {
	c := s.counts
	f := Figures{Requests: c.Requests, Hits: c.Hits, Misses: c.Misses, Failed: c.Failed, Expired: c.Expired, Fetches: c.Fetches, Prefetches: c.Prefetches}
	f.HitRate, f.Accuracy = share(f.Hits, f.Requests), share(s.correct, s.judged)
	f.MissRate, f.ExpiredRate, f.HitsPerMiss = share(f.Misses, f.Requests), share(f.Expired, f.Requests), share(f.Hits, f.Misses)
	f.WithinLimit, f.Error = share(s.within, s.limited), s.errors.describe()
	f.Delay, f.Age = Describe(&s.Delay), Describe(&s.Age)
	if s.energy != nil {
		f.Activations = &s.energy.Activations
		f.EnergySource = s.energy.Source
		if f.EnergySource != "" {
			f.Energy = &s.energy.Joules
		}
	}
	return f
}

// Run returns the summary, as complete unless records are missing or the lab disturbed it.
func (t *Tally) Run() Run {
	run := Run{Identity: t.info.Identity, Status: Complete, Figures: t.merged().figures(), Lag: Describe(&t.lag), Sensors: make([]Sensor, len(t.sensors))}
	for i := range t.sensors {
		placed := &t.info.Setup.Sensors[i]
		run.Sensors[i] = Sensor{ID: placed.Name, Board: placed.Board, Mode: t.info.ModeOf(placed), Figures: t.sensors[i].figures()}
		if group := t.info.Setup.GroupOf(i); group != nil {
			run.Sensors[i].Group = group.Name
		}
		run.Sensors[i].Refresh = t.sensors[i].refresh(t.policies.traits.Tunes, placed)
	}
	run.Outside = t.outside
	t.describePolicies(&run)
	t.delays.describe(&run)
	run.addUpSensors()
	run.combineAccuracy()
	run.averageTunings()
	t.addCosts(&run)
	t.warnOfShortSlots(&run)
	t.addMeters(&run)
	t.addLinks(&run)
	if len(t.failures) > 0 {
		run.Failures = map[string]uint64{}
		for cause, count := range t.failures {
			run.Failures[cause.String()] = count
		}
	}
	run.Lagged = t.lag.Quantile(0.99) > tolerableLag
	if run.Lagged {
		t.warn(fmt.Sprintf("the schedule lagged: 1 request in 100 left %s late or more; lower time_scale or the load on this machine",
			units.FormatSI(run.Lag.P99, "s")))
	}
	run.Warnings = t.warnings
	t.judge(&run)
	return run
}

// addUpSensors gives a total only if every sensor has its part.
func (r *Run) addUpSensors() {
	var activations uint64
	var joules float64
	counted, metered := true, true
	bySource := map[record.EnergySource]float64{}
	for i := range r.Sensors {
		s := &r.Sensors[i]
		counted = counted && s.Activations != nil
		if counted {
			activations += *s.Activations
		}
		metered = metered && s.Energy != nil
		if s.Energy != nil {
			joules += *s.Energy
			bySource[s.EnergySource] += *s.Energy
		}
	}
	if counted {
		r.Activations = &activations
	}
	if metered && len(r.Sensors) > 0 {
		r.Energy, r.EnergySource = &joules, r.Sensors[0].EnergySource
	}
	if len(bySource) > 1 || !metered && len(bySource) > 0 {
		r.EnergyBySource = bySource
	}
	if metered && len(bySource) > 1 {
		r.EnergySource = MixedSources
	}
}
