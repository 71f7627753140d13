package agents

import (
	"context"
	"errors"
	"fmt"
	"time"

	"testbed/agents/internal/board"
	"testbed/internal/record"
	"testbed/internal/sensor"
	"testbed/internal/wire"
)

// probeTimeout bounds the question to a board after a run. The orchestrator waits 10 s for all of Stop.
const probeTimeout = 5 * time.Second

// readCounts is how a board's reads ended, before a link's model could lose any.
type readCounts struct {
	all, silent, refused uint64
	sinceAnswer          uint64 // the failed reads since its last answer
	lastOpen             bool   // its last read got no reading, if only because the wait was short
}

// countRead takes the reply to a read that did not cross a radio.
func (w *sensorWorker) countRead(ctx context.Context, reply *sensor.Reply) {
	c, setup := &w.reads, w.session.Setup
	c.lastOpen = reply.Cause != 0
	if c.lastOpen && ctx.Err() != nil { // the end of the run cut it short
		return
	}
	c.all++
	switch reply.Cause {
	case 0:
		c.sinceAnswer = 0
	case wire.Silent:
		// Time beyond the timeout is a pause of this host.
		if record.LongEnough(&setup.Sensors[w.index].Figures, min(reply.Took, setup.Cache.FetchTimeout)) {
			c.silent++
			c.sinceAnswer++
		}
	default:
		c.refused++
		c.sinceAnswer++
	}
}

// judgeBoard notes a board that failed in a way which the run's other records do not show.
// It may ask the board, so the meter and the emulator's losses must have ended.
func (w *sensorWorker) judgeBoard(ctx context.Context) {
	if !w.session.Started() || w.noteFailedReads() {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	w.probeOwnFirmware(ctx)
	w.probeRadio(ctx)
}

// noteFailedReads holds a board behind a link's model to the rule for one on a wire,
// and reports whether it broke it. A link's long timeout leaves a dead board few reads
// to fail, so its last two are enough.
func (w *sensorWorker) noteFailedReads() bool {
	c := &w.reads
	failed := c.silent + c.refused
	if w.session.Setup.LinkOf(int(w.index)) == nil || !record.TooManyFailed(failed, c.all) && c.sinceAnswer < 2 {
		return false
	}
	if c.silent >= c.refused {
		w.note(record.BoardSilent, fmt.Sprintf("left %d of %d reads unanswered, apart from what its link lost; "+
			"check its power and its log under serial/", failed, c.all), true)
	} else {
		w.note(record.BoardErrors, fmt.Sprintf("failed %d of %d reads, apart from what its link lost; "+
			"its log under serial/ has the errors", failed, c.all), true)
	}
	return true
}

// probeOwnFirmware asks a lab's own firmware for a reading, unless its last one shows that it
// lives. Ours is asked for its totals, but this kind has the agent keep those and its timer.
func (w *sensorWorker) probeOwnFirmware(ctx context.Context) {
	foreign, is := w.board.device.(*board.Foreign)
	if !is || !foreign.Describe().Ready { // a lost board is on record
		return
	}
	if w.plan().Mode == wire.OnDemand && !w.reads.lastOpen {
		return
	}
	if err := foreign.Check(ctx); err != nil {
		w.note(record.BoardSilent, fmt.Sprintf("gave no reading after the run (%v); check its power and its log under serial/", err), true)
	}
}

// probeRadio asks a board that gave up frames for one more, with no loss on purpose.
// That tells the experiment's losses from a radio that has failed or is out of range.
func (w *sensorWorker) probeRadio(ctx context.Context) {
	radio := w.ownRadio()
	if radio == nil || radio.Traffic().Lost == 0 {
		return
	}
	receiver := w.board.via.device
	if w.lastErr != nil || !receiver.Describe().Ready { // either is on record
		return
	}
	if err := receiver.Check(ctx); err != nil {
		name := w.board.spec.Receiver
		text := fmt.Sprintf("the receiver %q did not answer after the run (%v); check its power and its cable", name, err)
		w.session.Note(record.Note{Kind: record.BoardSilent, Subject: name, Text: text, Incomplete: true})
		return
	}
	// Any other error is the cable's, which says nothing about the radio.
	if err := retry(ctx, radio.Probe); errors.Is(err, board.ErrUnheard) {
		w.note(record.BoardSilent, "was not heard by its receiver after the run, even with no loss on purpose; check its antenna and its range", true)
	}
	_ = retry(ctx, radio.Rest) // the next run tries again
}
