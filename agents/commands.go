package agents

import (
	"context"
	"errors"
	"fmt"
	"time"

	"testbed/agents/internal/board"
	"testbed/agents/internal/device"
	"testbed/internal/record"
	"testbed/internal/sensor"
	"testbed/internal/wire"
)

const (
	commandTimeout = time.Second
	commandTries   = 3
)

// boardReply is a reply for the machine, with what a meter needs of it in real time.
type boardReply struct {
	sensor.Reply
	counted  bool // it has the board's counters
	received time.Time
	sampling time.Duration
}

// execute carries one of the machine's commands to the board.
func (w *sensorWorker) execute(ctx context.Context, command sensor.Command) (reply boardReply, err error) {
	switch command.Kind {
	case sensor.Read:
		if radio := w.ownRadio(); radio != nil {
			return w.broadcastByRadio(ctx, radio)
		}
		reply, err = w.read(ctx, command.Fetch)
		w.countRead(ctx, &reply.Reply)
		return reply, err
	case sensor.Start:
		err = w.start(ctx)
	case sensor.SetPeriod:
		err = w.setPeriod(ctx)
	case sensor.Feed:
		err = w.feed(ctx, command.Value)
	case sensor.Count:
		reply.Counters, err = w.count(ctx)
	case sensor.Stop:
		if w.ownRadio() != nil {
			w.meter.Seal()
		}
		reply.Counters, err = retryCounters(ctx, w.board.device.Stop)
		reply.counted = err == nil
	case sensor.NoCommand:
	}
	if err != nil {
		reply.Cause = device.Cause(err)
	}
	reply.received = time.Now()
	reply.Arrived = w.session.TimeOf(reply.received)
	return reply, err
}

// plan is the machine's plan in real time.
func (w *sensorWorker) plan() sensor.Plan {
	plan, setup := w.machine.Plan(), w.session.Setup
	plan.Period, plan.First = setup.Real(plan.Period), setup.Real(plan.First)
	return plan
}

func (w *sensorWorker) start(ctx context.Context) error {
	select {
	case <-w.restarts: // this start covers it
	default:
	}
	if _, streams := w.board.device.(*board.Stream); streams && w.plan().Mode != wire.OnDemand {
		w.note("own-period", "prints unasked at its own period; check that sensors.period matches it", false)
	}
	err := retry(ctx, func(ctx context.Context) error { return w.board.device.Start(ctx, w.plan()) })
	if err != nil && ctx.Err() == nil {
		w.note("board-not-started", fmt.Sprintf("could not be started: %v", err), true)
	}
	return err
}

func (w *sensorWorker) setPeriod(ctx context.Context) error {
	period := w.plan().Period
	err := retry(ctx, func(ctx context.Context) error { return w.board.device.SetPeriod(ctx, period) })
	if err != nil && ctx.Err() == nil {
		w.note("period-not-set", fmt.Sprintf("did not take the period %s: %v; if it is too short, lower time_scale", period, err), true)
	}
	return err
}

func (w *sensorWorker) feed(ctx context.Context, value float64) error {
	err := retry(ctx, func(ctx context.Context) error { return w.board.device.Feed(ctx, value) })
	if err != nil && ctx.Err() == nil && !w.unfed {
		w.unfed = true
		w.note("state-not-fed", fmt.Sprintf("did not take the value that it should read (%v), so its answers are wrong", err), true)
	}
	return err
}

// count asks for the counters at the end of the warm-up.
func (w *sensorWorker) count(ctx context.Context) (sensor.Counters, error) {
	counters, err := retryCounters(ctx, w.board.device.Count)
	if err != nil && ctx.Err() == nil {
		w.note(record.BoardTotalsMissing, fmt.Sprintf("gave no totals after the warm-up (%v), so its activations may be overcounted", err), true)
	}
	return counters, err
}

// read asks for a reading once. Only a fetch is timed: no request waits for a broadcast.
func (w *sensorWorker) read(ctx context.Context, fetch bool) (boardReply, error) {
	ctx, cancel := context.WithTimeout(ctx, w.session.Setup.Cache.FetchTimeout)
	defer cancel()
	began := time.Now()
	reading, err := w.board.device.Read(ctx)
	if err != nil {
		w.noteUnanswered(err)
		return boardReply{Reply: sensor.Reply{Cause: device.Cause(err), Arrived: w.session.Now(), Took: time.Since(began)}}, err
	}
	reply := boardReply{Reply: w.replyOf(reading), counted: true, received: reading.Received, sampling: reading.Took}
	if fetch {
		reply.Took, reply.Sampling = reading.Received.Sub(began), reading.Took
	}
	return reply, nil
}

// noteUnanswered warns, once, that a lab's own firmware printed something else than a reading.
func (w *sensorWorker) noteUnanswered(err error) {
	unanswered, ok := errors.AsType[*board.UnansweredError](err)
	if !ok || unanswered.Line == "" || w.unanswered {
		return
	}
	w.unanswered = true
	w.note("request-unanswered", fmt.Sprintf("printed %.200q and no reading, and later requests waited for that one's timeout; "+
		"if the line is an error, match it with protocol.error in the profile", unanswered.Line), false)
}

func (w *sensorWorker) replyOf(reading device.Reading) sensor.Reply {
	return sensor.Reply{
		Arrived: w.session.TimeOf(reading.Received), Sampled: w.session.TimeOf(reading.Received.Add(-reading.Age)),
		Value: reading.Value, Body: reading.Body, Counters: reading.Counters,
	}
}

// retry repeats a command that is safe to repeat, since noise can corrupt a line.
func retry(ctx context.Context, send func(context.Context) error) (err error) {
	for range commandTries {
		attempt, cancel := context.WithTimeout(ctx, commandTimeout)
		err = send(attempt)
		cancel()
		if err == nil || ctx.Err() != nil {
			break
		}
	}
	return err
}

// retryCounters is retry for a command that returns the board's counters.
func retryCounters(ctx context.Context, ask func(context.Context) (sensor.Counters, error)) (counters sensor.Counters, err error) {
	err = retry(ctx, func(ctx context.Context) (err error) {
		counters, err = ask(ctx)
		return err
	})
	return counters, err
}
