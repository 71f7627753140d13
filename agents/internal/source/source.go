// Package source makes HTTP services, CoAP devices and boards that speak MQTT
// into devices. Their addresses come from the agent's lab file, never from a message.
package source

import (
	"bytes"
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
	sampled  chan struct{} // closed with the first of latest
}

var _ device.Device = (*Device)(nil)

// New returns the device of a checked lab entry. Call Run on it.
func New(info wire.Board, spec *lab.Source, log *slog.Logger) (*Device, error) {
	info.Ready, info.About, info.Firmware = true, spec.About, string(spec.Protocol())
	d := &Device{info: info, pointer: spec.Value, stopPoller: func() {}, sampled: make(chan struct{})}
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

// Start clears the counters and follows a plan.
func (d *Device) Start(_ context.Context, plan sensor.Plan) error {
	d.stopPoller()
	d.plan = plan
	d.mu.Lock()
	d.mode, d.counters = plan.Mode, sensor.Counters{}
	if !d.pushes {
		d.latest, d.sampled = nil, make(chan struct{})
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
			attempt, done := context.WithTimeout(ctx, pollTimeout)
			if reading, err := d.ask(attempt); err == nil {
				d.keep(reading, true)
			}
			done()
		}
	})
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
	reading, now := *d.latest, time.Now()
	reading.Age, reading.Received, reading.Took, reading.Counters = reading.Age+now.Sub(reading.Received), now, 0, d.counters
	return reading, nil
}

func (d *Device) ask(ctx context.Context) (device.Reading, error) {
	d.log(true, "read")
	answer, err := d.transport.get(ctx)
	if err != nil && ctx.Err() != nil {
		err = device.ErrSilent
	}
	return d.decode(answer, err)
}

func (d *Device) decode(answer payload, err error) (reading device.Reading, _ error) {
	if err == nil {
		reading, err = answer.reading(d.pointer)
	}
	if err != nil {
		d.log(false, "error: %v", err)
		return reading, err
	}
	d.log(false, "%.200s", bytes.TrimSpace(answer.data))
	return reading, nil
}

// pushed takes what a source sends unasked.
func (d *Device) pushed(message payload) {
	if reading, err := d.decode(message, nil); err == nil {
		d.keep(reading, true)
	}
}

// keep counts a reading, and broadcasts it if no fetch asked for it.
func (d *Device) keep(reading device.Reading, unasked bool) device.Reading {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.mode != "" {
		d.counters.Samples++
		d.counters.Sends++
	}
	if reading.Counters = d.counters; d.latest == nil {
		close(d.sampled)
	}
	if d.latest = new(reading); unasked && d.mode == wire.Broadcast && d.listener != nil {
		d.listener.Broadcast(reading)
	}
	return reading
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
func (*Device) Feed(context.Context, int) error {
	return errors.New("is a source on the network, and cannot be fed the environment's state")
}

// Stop ends sampling by the clock and returns the totals.
func (d *Device) Stop(context.Context) (sensor.Counters, error) {
	d.stopPoller()
	d.mu.Lock()
	defer d.mu.Unlock()
	d.mode = ""
	return d.counters, nil
}
