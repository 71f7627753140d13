package result

import (
	"fmt"
	"math"
	"slices"
	"time"

	"testbed/internal/record"
	"testbed/internal/wire"
)

// readsTally holds what the agents read against what the gateways received.
type readsTally struct {
	info    *Info
	sensors []sensorReads
}

type sensorReads struct {
	// From the agent: its reads by how they ended, and the sensor's totals.
	all, answered, silent, refused uint64
	slow                           uint64 // the reads that explain a gateway's timeout
	sinceAnswer                    uint64 // the unanswered reads since its last answer
	sends                          uint64
	counted                        bool
	// From the gateways: the readings that were fetched, and the most that one gateway overheard.
	fetched, overheard, overheardHere uint64
	// From the client: the fetches that timed out, and the requests that failed with them.
	timeouts, timedOut uint64
}

func newReadsTally(info *Info) readsTally {
	return readsTally{info: info, sensors: make([]sensorReads, len(info.Setup.Sensors))}
}

// of returns a sensor's counts. The Tally reports an index that the run lacks.
func (t *readsTally) of(sensor int32) *sensorReads {
	if uint(sensor) >= uint(len(t.sensors)) {
		return &sensorReads{}
	}
	return &t.sensors[sensor]
}

func (t *readsTally) add(r record.Record) {
	switch r := r.(type) {
	case *record.Exchange:
		t.addExchange(r)
	case *record.Energy:
		s := t.of(r.Sensor)
		s.sends, s.counted = max(s.sends, r.Sends), true
	case *record.Step:
		t.addStep(r)
	case *record.Request:
		if r.Outcome == wire.Failed && r.Cause == wire.Silent {
			s := t.of(r.Sensor)
			s.timedOut++
			if r.Delay-r.Lag >= t.info.Setup.Cache.FetchTimeout { // the others joined its fetch
				s.timeouts++
			}
		}
	case *record.End: // of one gateway's journal
		for i := range t.sensors {
			t.sensors[i].overheardHere = 0
		}
	}
}

func (t *readsTally) addExchange(r *record.Exchange) {
	if uint(r.Sensor) >= uint(len(t.sensors)) {
		return
	}
	s, setup := &t.sensors[r.Sensor], &t.info.Setup
	timeout := setup.Cache.FetchTimeout
	s.all++
	switch r.Cause {
	case 0:
		s.answered++
		s.sinceAnswer = 0
	case wire.Silent:
		// Time beyond the timeout is a pause of the agent's host.
		if t.longEnough(int(r.Sensor), min(r.Took, timeout)) {
			s.silent++
			s.sinceAnswer++
		}
	case wire.Offline, wire.Refused:
		s.refused++
		s.sinceAnswer++
	default: // an empty battery or a full queue, which are results
	}
	// A read may have waited behind one for each other gateway.
	slow := r.Cause != 0 || 2*r.Took*time.Duration(len(setup.Gateways)) >= timeout
	if slow && r.Took <= timeout+leastStall {
		s.slow++
	}
}

// longEnough reports whether a healthy board answers within a wait.
func (t *readsTally) longEnough(sensor int, wait time.Duration) bool {
	return record.LongEnough(&t.info.Setup.Sensors[sensor].Figures, wait)
}

func (t *readsTally) addStep(r *record.Step) {
	if r.Event.Kind != wire.Reading {
		return
	}
	s := t.of(r.Event.Sensor)
	if r.Event.ID == 0 {
		s.overheardHere++
		s.overheard = max(s.overheard, s.overheardHere)
	} else if slices.ContainsFunc(r.Actions, func(a wire.Message) bool { return a.Kind == wire.Answer }) {
		s.fetched++
	}
}

// BoardFault is a board or a network source that failed too many of its reads.
type BoardFault struct {
	Sensor *wire.Sensor
	Silent bool // it gave no answer, rather than an error
	Text   string
}

// BoardFaults lists them. What a lossy link drops is a result, and no fault. Not every
// read behind a link has a record, so the agent counts those and notes a fault itself.
func (t *Tally) BoardFaults() (faults []BoardFault) {
	if t.lab == nil {
		return nil
	}
	for i, s := range t.lab.reads.sensors {
		sensor := &t.info.Setup.Sensors[i]
		if t.lab.reads.diedOnLink(i) {
			faults = append(faults, BoardFault{Sensor: sensor, Silent: true, Text: fmt.Sprintf(
				"board %q left its last %d reads unanswered, which its link's loss does not explain; check its power and its range", sensor.Board, s.sinceAnswer)})
		}
		if !onWire(&t.info.Setup, i) || !record.TooManyFailed(s.silent+s.refused, s.all) {
			continue
		}
		kind := "board"
		if t.info.ModeOf(sensor) == Network {
			kind = "source"
		}
		fault := BoardFault{Sensor: sensor, Silent: s.silent >= s.refused}
		fault.Text = fmt.Sprintf("%s %q left %d of %d reads unanswered", kind, sensor.Board, s.silent+s.refused, s.all)
		if !fault.Silent {
			fault.Text = fmt.Sprintf("%s %q failed %d of %d reads; its log under serial/ has the errors", kind, sensor.Board, s.silent+s.refused, s.all)
		}
		faults = append(faults, fault)
	}
	return faults
}

// diedOnLink reports whether a board behind a link fell silent for good. Its last
// reads must have failed for longer than chance allows, at the rate of those before.
// Bursts of loss and a spent duty cycle do that too, and a virtual board cannot die.
func (t *readsTally) diedOnLink(sensor int) bool {
	const chance = 1e-6
	s, setup := &t.sensors[sensor], &t.info.Setup
	link := setup.LinkOf(sensor)
	if link == nil || link.Burst > 0 || link.Kind == wire.LoRaLink || t.info.ModeOf(&setup.Sensors[sensor]) == Virtual {
		return false
	}
	// With no answer at all, the experiment's own loss or timeout may be the cause.
	if s.answered == 0 && (link.Loss > 0 || link.Wake == wire.NeverWakes || !t.longEnough(sensor, setup.Cache.FetchTimeout-setup.Real(link.Wake))) {
		return false
	}
	before := float64(s.all - s.sinceAnswer)
	failureRate := (before - float64(s.answered) + 1) / (before + 2)
	return math.Pow(failureRate, float64(s.sinceAnswer)) < chance
}

// unrecorded names a sensor of which the gateways got more readings than its agent sent.
func (t *readsTally) unrecorded() string {
	for i, s := range t.sensors {
		sensor, unasked := &t.info.Setup.Sensors[i], s.sends
		if t.info.ModeOf(sensor) == Virtual && onWire(&t.info.Setup, i) {
			unasked -= min(unasked, s.answered) // only these are known to count every send
		}
		extra := s.fetched - min(s.fetched, s.answered)
		if link := t.info.Setup.LinkOf(i); link != nil && link.Wake == wire.NeverWakes {
			extra = 0 // the fetches that one reading answers share a record
		}
		if s.counted && t.info.Setup.WarmUp == 0 { // sends are not counted during a warm-up
			extra += s.overheard - min(s.overheard, unasked)
		}
		if extra > 0 {
			return fmt.Sprintf("no agent recorded %d of the readings that the gateways got for sensor %q; "+
				"look for a second agent called %q, or another program that publishes on the lab's topics", extra, sensor.Name, sensor.Agent)
		}
	}
	return ""
}

// lateFetches says why too many requests timed out though their sources were quick, if they did.
func (t *readsTally) lateFetches(requests uint64) string {
	var failed float64
	for i, s := range t.sensors {
		if s.timeouts > s.slow && onWire(&t.info.Setup, i) && t.longEnough(i, t.info.Setup.Cache.FetchTimeout) {
			failed += float64(s.timedOut) * float64(s.timeouts-s.slow) / float64(s.timeouts)
		}
	}
	if failed <= tolerableLost*float64(requests) {
		return ""
	}
	return fmt.Sprintf("a host paused or lagged: %.0f of %d requests timed out, though their sensors were not slow; "+
		"lower the load on the hosts, or raise cache.fetch_timeout", failed, requests)
}

// samplesByClock reports whether any sensor samples without being asked.
func (t *readsTally) samplesByClock() bool {
	for i := range t.sensors {
		if t.info.Setup.SamplingOf(i).Mode != wire.OnDemand {
			return true
		}
	}
	return false
}
