package agents

import (
	"context"
	"fmt"
	"sync"
	"time"

	"testbed/agents/internal/device"
	"testbed/agents/internal/metering"
	"testbed/internal/record"
	"testbed/internal/sensor"
	"testbed/internal/sleep"
	"testbed/internal/wire"
)

// maxQueued bounds the packets, and the broadcasts, that wait for a worker.
const maxQueued = 256

// sensorWorker drives one sensor's state machine from a board, the gateways and
// the real clock. Its goroutine alone talks to the board and to the machine.
type sensorWorker struct {
	*runner
	index         int32
	board         *attachedBoard
	figures       wire.Figures
	machine       *sensor.Machine
	meter         *metering.Session // nil if the board has no meter
	stopListening func()

	packets    chan queuedPacket
	broadcasts chan device.Reading
	restarts   chan struct{}
	played     chan struct{} // closed when the schedule is played to its end
	lastErr    error         // of the last command
	unfed      bool          // the board has refused a value, which is on record
	unanswered bool          // its own firmware has left a request open, which is on record
	reads      readCounts

	// fetched takes the reply to the one fetch that a board with its own radio has.
	fetched  chan boardReply
	fetching sync.WaitGroup

	delayed    sleep.Queue // packets that a modelled link has yet to bring
	overflowed bool        // delayed has, which is on record
}

// queuedPacket is a gateway's packet and when it reached the agent.
type queuedPacket struct {
	wire.Packet
	arrived time.Time
}

func newSensorWorker(r *runner, index int32, board *attachedBoard) *sensorWorker {
	w := &sensorWorker{
		runner: r, index: index, board: board, figures: board.profile.Figures(),
		machine: sensor.NewMachine(r.session.Setup, r.gateways, int(index), new(sensor.Actions)),
		packets: make(chan queuedPacket, maxQueued), broadcasts: make(chan device.Reading, maxQueued),
		restarts: make(chan struct{}, 1), played: make(chan struct{}), fetched: make(chan boardReply, 1),
	}
	w.useLink()
	w.meter = w.newMeterSession()
	w.stopListening = board.device.Listen(listener{w})
	return w
}

// prepare confirms that the board answers, and ends whatever it was doing.
func (w *sensorWorker) prepare(ctx context.Context) error {
	err := w.board.device.Check(ctx)
	if err == nil {
		_, err = retryCounters(ctx, w.board.device.Stop)
	}
	if err != nil {
		return &wire.BoardError{Board: w.board.spec.Name, Err: err}
	}
	if err := w.prepareBoard(ctx); err != nil {
		return err
	}
	if err := w.meter.Prepare(ctx); err != nil {
		return fmt.Errorf("the meter of board %q is not ready: %w", w.board.spec.Name, err)
	}
	return nil
}

// enqueue takes a gateway's packet on any goroutine. It refuses a fetch that finds no room.
func (w *sensorWorker) enqueue(packet *wire.Packet) {
	select {
	case w.packets <- queuedPacket{*packet, time.Now()}:
	default:
		if packet.Kind == wire.Fetch {
			refusal := wire.Message{Kind: wire.Failure, ID: packet.ID, Gateway: packet.Gateway, Sensor: w.index, Cause: wire.Overloaded}
			w.send(packet.Gateway, &wire.Packet{Message: refusal, Spent: packet.Spent})
		}
	}
}

func (w *sensorWorker) run(ctx context.Context) {
	defer w.finish(context.WithoutCancel(ctx))
	defer w.fetching.Wait()
	if !sleep.For(ctx, w.session.Until(0)) {
		return
	}
	w.act(ctx, w.machine.Begin(), 0)
	alarm := time.NewTimer(0)
	defer alarm.Stop()
	recording := time.NewTicker(metering.RecordInterval)
	defer recording.Stop()
	linkAlarm := time.NewTimer(0)
	defer linkAlarm.Stop()
	for {
		w.followLink(ctx, linkAlarm)
		select {
		case <-ctx.Done():
			return
		case p := <-w.packets:
			w.catchUp(ctx)
			waited := time.Since(p.arrived)
			w.act(ctx, w.machine.Receive(w.session.Now(), &p.Packet, waited), waited)
		case reading := <-w.broadcasts:
			w.hear(ctx, reading)
		case reply := <-w.fetched:
			w.takeFetched(reply)
			alarm.Reset(0) // the end of the run may have waited for it
		case <-w.restarts:
			w.hearQueued(ctx) // these came before the restart, and count with what went before
			w.note("board-restarted", "restarted or came back, and was configured again", false)
			w.act(ctx, w.machine.Restarted(), 0)
		case <-linkAlarm.C:
		case <-recording.C:
			w.recordEnergy()
		case <-alarm.C:
			w.catchUp(ctx)
			if next, wanted := w.machine.NextTick(); wanted {
				alarm.Reset(w.session.Until(next))
			}
		}
	}
}

// catchUp does what the machine has due.
func (w *sensorWorker) catchUp(ctx context.Context) {
	now := w.session.Now()
	for at, wanted := w.machine.NextTick(); wanted && at <= now && ctx.Err() == nil; at, wanted = w.machine.NextTick() {
		actions := w.machine.Tick(now)
		w.act(ctx, actions, 0)
		if w.machine.Stopped() {
			close(w.played)
		}
	}
}

func (w *sensorWorker) hear(ctx context.Context, reading device.Reading) {
	w.act(ctx, w.machine.Heard(new(w.replyOf(reading))), 0)
	w.markMeter(reading.Received, reading.Took)
}

func (w *sensorWorker) hearQueued(ctx context.Context) {
	for range len(w.broadcasts) {
		w.hear(ctx, <-w.broadcasts)
	}
}

// act carries out the machine's actions, and those that the board's replies lead
// to. The packet behind them, if any, had waited this long.
func (w *sensorWorker) act(ctx context.Context, actions *sensor.Actions, waited time.Duration) {
	for w.deliver(actions); actions.Command.Kind != sensor.NoCommand; {
		reply, err := w.execute(ctx, actions.Command)
		reply.Waited, w.lastErr = waited, err
		actions = w.machine.Replied(&reply.Reply)
		w.deliver(actions)
		if reply.counted {
			w.markMeter(reply.received, reply.sampling)
		}
	}
}

// deliver sends before it records, which keeps the disk out of the measured delay.
func (w *sensorWorker) deliver(actions *sensor.Actions) {
	for _, send := range actions.Sends {
		w.sendWhenDue(send)
	}
	if actions.Record != nil {
		w.session.Records.Add(actions.Record)
	}
	if actions.BeginCounting {
		w.meter.Begin()
	}
}

// finish leaves the board idle and records its totals, however the run ended.
func (w *sensorWorker) finish(ctx context.Context) {
	w.act(ctx, w.machine.Finish(), 0)
	if err := w.lastErr; err != nil {
		w.note(record.BoardTotalsMissing, fmt.Sprintf("gave no totals at the end (%v), so its activations may be undercounted", err), true)
	}
	w.recordEnergy()
	w.recordTraffic()
	if radio := w.ownRadio(); radio != nil {
		_ = retry(ctx, radio.Rest) // the next run tries again
	}
	w.delayed.Close()
}

// recordEnergy records the modelled totals of the link, and of a board that has no meter to record them.
func (w *sensorWorker) recordEnergy() {
	at := min(max(0, w.session.Now()), w.session.Setup.Duration)
	if w.meter == nil {
		w.session.Records.Add(new(w.machine.ModelledEnergy(w.figures, at)))
	}
	if totals := w.machine.LinkTotals(w.figures, at, w.meter != nil); totals != nil {
		w.session.Records.Add(totals)
	}
}

func (w *sensorWorker) note(kind, text string, incomplete bool) {
	name := w.board.spec.Name
	w.session.Note(record.Note{Kind: kind, Subject: name, Text: fmt.Sprintf("board %q %s", name, text), Incomplete: incomplete})
}
