package result

import (
	"cmp"
	"fmt"

	"testbed/internal/record"
	"testbed/internal/wire"
)

// Disturbance is a way in which the lab, and not the experiment, changed a run's
// result. Such a run is Incomplete. docs/disturbances.md gives each rule.
type Disturbance string

// The disturbances.
const (
	LateHost          Disturbance = "late-host"          // a host paused or answered late
	LostContact       Disturbance = "lost-contact"       // messages between hosts were dropped
	HighTimeScale     Disturbance = "time-scale"         // fetches merged that would not at time_scale 1
	FailedSource      Disturbance = "failed-source"      // a board or a network source stopped giving readings
	UnrecordedReading Disturbance = "unrecorded-reading" // a gateway got a reading that no agent sent
)

// Transient reports whether the same run is likely to go well if it is simply played again.
func (d Disturbance) Transient() bool { return d == LateHost || d == LostContact }

// noteDisturbances is the disturbance that a kind of note stands for.
var noteDisturbances = map[string]Disturbance{
	record.BoardLost: FailedSource, record.BoardSilent: FailedSource, record.BoardTotalsMissing: FailedSource,
	record.BoardErrors: FailedSource,
}

// tolerableLost is the share of requests that the lab may lose.
const tolerableLost = 0.01

// labTally is the evidence of what the lab did to a live run.
type labTally struct {
	timing TimingTally
	reads  readsTally
	// outage and pause are the first notes of lost contact and of a paused agent.
	outage, pause string
}

func newLabTally(info *Info) *labTally {
	return &labTally{timing: *NewTimingTally(info), reads: newReadsTally(info)}
}

func (l *labTally) add(r record.Record) {
	l.timing.Add(r)
	l.reads.add(r)
	note, isNote := r.(*record.Note)
	switch {
	case !isNote:
	case note.Kind == record.ContactLost && l.outage == "":
		l.outage = note.Text
	case note.Kind == record.AgentPaused && l.pause == "":
		l.pause = note.Text
	}
}

// MarkIncomplete keeps the run from counting as complete. The first reason stands.
func (t *Tally) MarkIncomplete(reason string) { t.markDisturbed("", reason) }

// markDisturbed is MarkIncomplete with a kind. An empty reason marks nothing.
func (t *Tally) markDisturbed(kind Disturbance, reason string) {
	if t.incomplete == "" && reason != "" {
		t.incomplete, t.disturbance = reason, kind
	}
}

// judge decides whether a run is complete, for every command. Causes come before
// their effects, since the first reason stands.
func (t *Tally) judge(run *Run) {
	if failure := t.policies.failure; failure != "" {
		run.Status, run.Reason, run.PolicyFailed = Failed, failure, true
		return
	}
	if lab := t.lab; lab != nil {
		for _, fault := range t.BoardFaults() {
			t.markDisturbed(FailedSource, fault.Text)
		}
		t.markDisturbed(UnrecordedReading, lab.reads.unrecorded())
		t.markDisturbed(LostContact, t.lostRequests(run))
		t.markDisturbed(LateHost, lab.reads.lateFetches(run.Requests))
		t.markDisturbed(LateHost, lab.timing.stalls())
		t.markDisturbed(lab.timing.merges())
		if lab.pause != "" && lab.reads.samplesByClock() {
			t.markDisturbed(LateHost, lab.pause+", so the sampling of its sensors lagged; lower the load on its host")
		}
	}
	if t.incomplete != "" {
		run.Status, run.Reason, run.Disturbance = Incomplete, t.incomplete, t.disturbance
	}
}

// Mistimed says why the run's delays are not those of its lab in good order, if they are not.
func (t *Tally) Mistimed() string {
	if t.lab == nil {
		return ""
	}
	_, merges := t.lab.timing.merges()
	return cmp.Or(t.lab.timing.stalls(), merges)
}

// lostRequests says why too many requests were lost between the hosts, if they were.
func (t *Tally) lostRequests(run *Run) string {
	most := tolerableLost * float64(run.Requests)
	lost := t.failures[wire.Unanswered]
	if float64(lost) > most {
		return fmt.Sprintf("%d of %d requests had no answer from a gateway; check the network and the broker", lost, run.Requests)
	}
	// A sensor that seems silent while the network is down says nothing about the cache.
	lost += t.failures[wire.Silent]
	if t.lab.outage != "" && float64(lost) > most {
		return fmt.Sprintf("%d of %d requests failed in a lab that lost touch: %s", lost, run.Requests, t.lab.outage)
	}
	return ""
}

// onWire reports whether a sensor has no link that may lose or delay its readings.
func onWire(setup *wire.Setup, sensor int) bool { return setup.LinkOf(sensor) == nil }
