// Package source makes HTTP services, CoAP devices and boards that speak MQTT
// into devices. Their addresses come from the agent's lab file, never from a message.
package source

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"testbed/agents/internal/device"
	"testbed/internal/lab"
	"testbed/internal/sensor"
	"testbed/internal/sleep"
	"testbed/internal/wire"
)

const (
	// probeTime is how long Check waits before it takes a source to be merely slow.
	probeTime = 5 * time.Second
	// pollTimeout bounds a request that the sampling plan makes.
	pollTimeout = 5 * time.Minute
)

// transport is one protocol's way to a source.
type transport interface {
	// run keeps what the transport needs until ctx ends.
	run(ctx context.Context)
	// ready waits until get can be tried.
	ready(ctx context.Context) error
	get(ctx context.Context) (payload, error)
	// losses counts how often a connection that it keeps has broken.
	losses() uint32
}

// Device is a source on the network. The agent does its sampling by the clock for
// it, unless the source pushes its readings unasked.
type Device struct {
	info      wire.Board
	pointer   string
	transport transport
	pushes    bool

	// plan and the poller belong to the goroutine that makes the calls.
	plan       sensor.Plan
	stopPoller func()

	mu       sync.Mutex
	listener device.Listener
	mode     wire.SamplingMode // empty outside a run
	counters sensor.Counters
	latest   *device.Reading
	// changed is the plan's test for on-change, and passed the last value that went on to the gateways.
	changed func(sent, value float64) bool
	passed  *float64
	// problem is why the last answer that came unasked was no reading.
	problem error
	sampled chan struct{} // closed with the first of latest and problem
	numeric bool          // it has given a number, so any other text is an error
	health  health
}

var _ device.Device = (*Device)(nil)

// New returns the device of a checked lab entry. Call Run on it.
func New(info wire.Board, spec *lab.Source, log *slog.Logger) (*Device, error) {
	info.Ready, info.About, info.Firmware = true, spec.About, string(spec.Protocol())
	d := &Device{info: info, pointer: spec.Value, stopPoller: func() {}, sampled: make(chan struct{})}
	spec, secrets, err := spec.WithSecrets()
	if err != nil {
		return nil, err
	}
	login, err := lab.Broker{URLs: []string{spec.URL}, Username: spec.Username, PasswordFile: spec.PasswordFile, CAFile: spec.CAFile}.
		Link(func(string) string { return "" }) // the lab broker's password is not for a source
	if err != nil {
		return nil, err
	}
	switch spec.Protocol() {
	case lab.HTTP:
		d.transport, err = newHTTP(spec, login)
	case lab.CoAP:
		d.transport, err = newCoAP(spec)
	default:
		d.transport, d.pushes = newMQTT(spec, login, log, d.pushed), spec.RequestTopic == ""
	}
	if login.Password != "" {
		secrets = append(secrets, login.Password, basicCredentials(login.Username, login.Password))
	}
	d.transport = hideSecrets(d.transport, spec, secrets)
	return d, err
}

// Run keeps the device's connection until ctx ends.
func (d *Device) Run(ctx context.Context) { d.transport.run(ctx) }

// Describe leaves it to Check to find out whether the source answers.
func (d *Device) Describe() wire.Board { return d.info }

// Listen passes on broadcasts, and each exchange as lines for the board's log.
func (d *Device) Listen(listener device.Listener) (stop func()) {
	set := func(to device.Listener) {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.listener = to
	}
	set(listener)
	return func() { set(nil) }
}

func (d *Device) tell(what func(device.Listener)) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.listener != nil {
		what(d.listener)
	}
}

func (d *Device) log(toSource bool, format string, args ...any) {
	d.tell(func(l device.Listener) { l.Line(time.Now(), toSource, fmt.Sprintf(format, args...)) })
}

// Check asks for one reading, so that a wrong address or pointer shows before a run.
func (d *Device) Check(ctx context.Context) error {
	if err := d.transport.ready(ctx); err != nil || d.pushes {
		return err
	}
	probe, cancel := context.WithTimeout(ctx, probeTime)
	defer cancel()
	if _, err := d.ask(probe); !errors.Is(err, device.ErrSilent) {
		return err
	}
	return nil
}

// Confirm is Check for a board that was restarted, and so takes no silence for slowness.
// It cannot tell whether a source that only pushes is there.
func (d *Device) Confirm(ctx context.Context) error {
	if err := d.transport.ready(ctx); err != nil || d.pushes {
		return err
	}
	probe, cancel := context.WithTimeout(ctx, 2*probeTime)
	defer cancel()
	_, err := d.ask(probe)
	return err
}

// Prepare has nothing to do: a source can follow any plan, and reads its own sensor.
func (*Device) Prepare(context.Context, device.Needs) error { return nil }

// Count returns the totals so far.
func (d *Device) Count(context.Context) (sensor.Counters, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.counters, nil
}

// Start clears the counters and follows a plan.
func (d *Device) Start(_ context.Context, plan sensor.Plan) error {
	d.stopPoller()
	d.plan = plan
	d.mu.Lock()
	d.mode, d.counters, d.health = plan.Mode, sensor.Counters{}, health{losses: d.transport.losses()}
	d.changed, d.passed = plan.Changed, nil
	if !d.pushes {
		d.latest, d.problem, d.sampled = nil, nil, make(chan struct{})
	}
	d.mu.Unlock()
	if plan.Mode != wire.OnDemand && !d.pushes {
		d.poll(plan.First)
	}
	return nil
}

func (d *Device) poll(first time.Duration) {
	ctx, cancel := context.WithCancel(context.Background())
	var poller sync.WaitGroup
	d.stopPoller = func() { cancel(); poller.Wait() }
	period := d.plan.Period
	poller.Go(func() {
		for due := time.Now().Add(first); ; due = due.Add((time.Since(due)/period + 1) * period) {
			if !sleep.For(ctx, time.Until(due)) {
				return
			}
			d.pollOnce(ctx, period)
		}
	})
}

func (d *Device) pollOnce(ctx context.Context, period time.Duration) {
	ctx, cancel := context.WithTimeout(ctx, pollTimeout)
	defer cancel()
	began := time.Now()
	reading, err := d.ask(ctx)
	d.mu.Lock()
	if errors.Is(err, device.ErrSilent) {
		d.health.addMissed(time.Since(began), period)
	} else {
		d.health.slowest = max(d.health.slowest, time.Since(began))
	}
	d.mu.Unlock()
	d.keepUnasked(reading, err)
}

// Read asks the source, unless it is sampled by the clock or pushes its readings.
func (d *Device) Read(ctx context.Context) (device.Reading, error) {
	if !d.pushes && d.plan.Mode != wire.Periodic {
		reading, err := d.ask(ctx)
		if err != nil {
			return reading, err
		}
		return d.keep(reading, false), nil
	}
	if err := d.transport.ready(ctx); err != nil {
		return device.Reading{}, err
	}
	d.mu.Lock()
	sampled := d.sampled
	d.mu.Unlock()
	select {
	case <-sampled:
	case <-ctx.Done():
		return device.Reading{}, device.ErrSilent
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.latest == nil {
		return device.Reading{}, d.problem
	}
	reading, now := *d.latest, time.Now()
	reading.Age, reading.Received, reading.Took, reading.Counters = reading.Age+now.Sub(reading.Received), now, 0, d.counters
	return reading, nil
}

// SetPeriod changes how often the agent asks.
func (d *Device) SetPeriod(_ context.Context, period time.Duration) error {
	if d.pushes || d.plan.Mode == wire.OnDemand || period <= 0 {
		return errors.New("is not sampled by the agent's clock; a board that speaks MQTT needs a request_topic for that")
	}
	d.stopPoller()
	d.plan.Period = period
	d.mu.Lock()
	var wait time.Duration
	if d.latest != nil {
		wait = max(0, period-time.Since(d.latest.Received))
	}
	running := d.mode != ""
	d.mu.Unlock()
	if running {
		d.poll(wait)
	}
	return nil
}

// Feed fails, because a source reads its own surroundings.
func (*Device) Feed(context.Context, float64) error {
	return errors.New("is a source on the network, and cannot be fed the environment's state")
}

// Stop ends sampling by the clock and returns the totals. It tells the listener if
// the source has failed since Start.
func (d *Device) Stop(context.Context) (sensor.Counters, error) {
	d.stopPoller()
	d.mu.Lock()
	defer d.mu.Unlock()
	err := d.health.fault(d.transport.losses())
	if err == nil && d.pushes && d.mode != wire.OnChange {
		err = d.health.stopped()
	}
	if err != nil && d.mode != "" && d.listener != nil {
		d.listener.Lost(err)
	}
	d.mode = ""
	return d.counters, nil
}
