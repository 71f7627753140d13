package agents

import (
	"context"
	"math"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"testbed/agents/internal/device"
	"testbed/agents/internal/metering"
	"testbed/agents/internal/virtual"
	"testbed/internal/journal"
	"testbed/internal/lab"
	"testbed/internal/node"
	"testbed/internal/profile"
	"testbed/internal/record"
	"testbed/internal/sensor"
	"testbed/internal/testkit"
	"testbed/internal/wire"
)

const day = 24 * time.Hour

// memoryBoard is the firmware's model without a port, so that it can run in virtual time.
type memoryBoard struct {
	device.Device
	booted   time.Time
	load     *virtual.Load
	listener device.Listener

	mu    sync.Mutex
	model sensor.Board
	taken uint64 // samples, over all restarts
}

func (b *memoryBoard) Check(context.Context) error { return nil }

func (b *memoryBoard) Listen(listener device.Listener) func() {
	b.listener = listener
	return func() {}
}

func (b *memoryBoard) Start(_ context.Context, plan sensor.Plan) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.model.Start(time.Since(b.booted), plan)
	return nil
}

func (b *memoryBoard) Read(context.Context) (device.Reading, error) {
	b.mu.Lock()
	sample := *b.model.Read(time.Since(b.booted))
	b.taken++
	b.mu.Unlock()
	b.load.Pulse(true, true)
	time.Sleep(10 * time.Millisecond)
	return device.Reading{Value: sample.Value, Received: time.Now(), Counters: sample.Counters}, nil
}

func (*memoryBoard) Prepare(context.Context, device.Needs) error { return nil }

func (b *memoryBoard) Count(context.Context) (sensor.Counters, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.model.Counters(time.Since(b.booted)), nil
}

func (b *memoryBoard) Stop(ctx context.Context) (sensor.Counters, error) { return b.Count(ctx) }

// broadcast sends a reading unasked, as the board's own clock would.
func (b *memoryBoard) broadcast(ctx context.Context) {
	reading, _ := b.Read(ctx)
	b.listener.Broadcast(reading)
}

func (b *memoryBoard) restart() {
	b.mu.Lock()
	b.model = sensor.Board{}
	b.mu.Unlock()
	b.listener.Restarted()
}

// longRun is one metered sensor on an agent with no broker.
type longRun struct {
	*runner
	board    *memoryBoard
	figures  wire.Figures
	readings atomic.Int64 // that went to the gateway
}

// playLong runs script in virtual time, and returns the sensor's last totals.
func playLong(t *testing.T, setup wire.Setup, script func(context.Context, *longRun)) (run *longRun, last record.Energy) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	profiles, err := profile.Load()
	testkit.Must(t, err)
	path := filepath.Join(t.TempDir(), "journal")
	records, err := record.Create(path, journal.Buffered)
	testkit.Must(t, err)
	setup.TimeScale, setup.Cache.FetchTimeout, setup.Sampling.Mode = 1, time.Second, wire.OnDemand
	setup.Sensors, setup.Gateways = make([]wire.Sensor, 1), make([]wire.Gateway, 1)
	synctest.Test(t, func(t *testing.T) {
		attached := &attachedBoard{profile: profiles[profile.Virtual]}
		run = &longRun{runner: newRunner(node.DetachedSession(&setup, records, testkit.Log(t))), figures: attached.profile.Figures()}
		run.board = &memoryBoard{booted: time.Now(), load: virtual.NewLoad(run.figures)}
		run.send = func(int32, *wire.Packet) { run.readings.Add(1) }
		attached.device = run.board
		attached.meter, err = new(metering.Buses).OpenVirtual("a", lab.Meter{Kind: lab.INA228, Address: 0x40}, run.board.load)
		testkit.Must(t, err)
		run.add(0, attached)
		testkit.Must(t, run.workers[0].prepare(t.Context()))
		run.Start()
		script(t.Context(), run)
		time.Sleep(run.session.Until(setup.Duration))
		run.Stop()
	})
	testkit.Must(t, records.Close())
	testkit.Must(t, record.Each(path, func(r record.Record) {
		if energy, is := r.(*record.Energy); is {
			last = *energy
		}
	}))
	return run, last
}

func (r *longRun) fetch() { r.Receive(&wire.Packet{Message: wire.Message{Kind: wire.Fetch, ID: 1}}) }

func (r *longRun) expect(t *testing.T, got record.Energy, span time.Duration, activations uint64) {
	t.Helper()
	want, _ := r.figures.Joules(span, activations, activations)
	if got.Activations != activations || math.Abs(got.Joules/want-1) > 0.01 || (got.Covered-span).Abs() > time.Second {
		t.Errorf("the totals are %+v; want %d activations and %g J in %s", got, activations, want, span)
	}
}

func TestAMeteredSensorLastsAQuietWeek(t *testing.T) {
	run, totals := playLong(t, wire.Setup{Duration: 7 * day}, func(_ context.Context, r *longRun) {
		time.Sleep(6 * day)
		r.fetch()
	})
	run.expect(t, totals, 7*day, 1)
}

// Each restart comes while the worker is busy, with a broadcast queued before it.
func TestABusyDayWithRestartsCountsEachActivationOnce(t *testing.T) {
	run, totals := playLong(t, wire.Setup{Duration: day}, func(ctx context.Context, r *longRun) {
		for round := 1; r.session.Now() < day-time.Minute; round++ {
			time.Sleep(2 * time.Second)
			if round%1000 != 0 {
				r.fetch()
				continue
			}
			time.AfterFunc(5*time.Millisecond, r.fetch)
			r.board.broadcast(ctx)
			r.board.restart()
		}
	})
	run.expect(t, totals, day, run.board.taken)
	if sent := uint64(run.readings.Load()); sent != run.board.taken || sent < 40_000 {
		t.Errorf("%d of %d readings were sent on", sent, run.board.taken)
	}
}

func TestAMeterLeavesOutTheWarmUp(t *testing.T) {
	run, totals := playLong(t, wire.Setup{Duration: 100 * time.Second, WarmUp: 40 * time.Second}, func(_ context.Context, r *longRun) {
		time.Sleep(500 * time.Millisecond)
		for range 99 {
			r.fetch()
			time.Sleep(time.Second)
		}
	})
	run.expect(t, totals, time.Minute, 59)
}
