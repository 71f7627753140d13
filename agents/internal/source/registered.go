package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"testbed/agents/internal/device"
	"testbed/agents/internal/registrar"
	"testbed/internal/lab"
	"testbed/internal/lwm2m"
	"testbed/internal/sensor"
	"testbed/internal/wire"
)

// registrationWait is how long Check waits for a device to register.
const registrationWait = 8 * time.Second

// Registered is a source that is a resource of a registered LwM2M device. With a
// period resource, a periodic one samples by its own clock, and only a fetch reads it.
type Registered struct {
	*Device
	Remote   *registrar.Device
	Resource lwm2m.Resource

	accept *lwm2m.Format
	clock  *deviceClock // nil without a period resource
	logger *slog.Logger
	// outdated is set when a write may have changed the value that the agent last polled.
	outdated atomic.Bool
	// present is set if the device has had a registration since Start.
	present atomic.Bool
}

// NewRegistered returns the device of a checked lab entry. Call Run on it.
func NewRegistered(info wire.Board, spec *lab.Source, remote *registrar.Device, log *slog.Logger) *Registered {
	info.Ready, info.About, info.Firmware = true, spec.About, "LwM2M"
	path, _ := lwm2m.ParsePath(spec.LwM2M) // the lab has checked it
	r := &Registered{Remote: remote, Resource: lwm2m.NewResource(path, spec.Type), accept: spec.Accept, logger: log}
	r.Device = &Device{info: info, transport: registeredTransport{r}, stopPoller: func() {}, sampled: make(chan struct{})}
	if spec.PeriodResource != "" {
		path, _ := lwm2m.ParsePath(spec.PeriodResource)
		r.clock = newDeviceClock(r, path, cmp.Or(spec.PeriodUnit, time.Second))
		r.accept = cmp.Or(r.accept, new(lwm2m.SenMLJSON)) // no other format says how old a sample is
	}
	remote.Log(func(text string) {
		r.present.Store(true)
		r.Log(false, text)
	})
	return r
}

// Log adds a line to the sensor's log.
func (r *Registered) Log(toDevice bool, text string) { r.log(toDevice, "%s", text) }

// request addresses one of the device's paths.
func (r *Registered) request(method lwm2m.Code, path lwm2m.Path) lwm2m.Message {
	var root []string
	if registration, _ := r.Remote.Registration(); registration != nil {
		root = registration.Root()
	}
	return lwm2m.Message{Code: method, Path: append(root, path.Segments()...)}
}

type registeredTransport struct{ *Registered }

func (t registeredTransport) run(ctx context.Context) {
	if t.clock != nil {
		t.clock.run(ctx)
	}
}

func (registeredTransport) ready(context.Context) error { return nil }
func (registeredTransport) losses() uint32              { return 0 }

func (t registeredTransport) get(ctx context.Context) (payload, error) {
	request := t.request(lwm2m.Get, t.Resource.Path)
	request.Accept = t.accept
	response, err := t.Remote.Do(ctx, request)
	if err != nil {
		return payload{}, err
	}
	if response.Code != lwm2m.HasContent {
		return payload{}, fmt.Errorf("answered %s for %s", response.Code, t.Resource.Path)
	}
	content := response.Content(t.accept)
	reading, err := t.readingOf(content, response.Received)
	return payload{data: []byte(content.String()), decoded: &reading}, err
}

// readingOf keeps a content as it came, beside its number and its age if it has them.
func (r *Registered) readingOf(content lwm2m.Content, received time.Time) (device.Reading, error) {
	reading, cached := device.Reading{Received: received}, lwm2m.Cached{Content: content}
	value, err := r.Resource.Decode(content)
	if err != nil && !errors.Is(err, lwm2m.ErrNoValue) {
		return reading, fmt.Errorf("answered with an invalid value: %w; check the source's type", err)
	}
	if err == nil {
		reading.Value, cached.Numeric = value.Number()
	}
	if value.Stamp != nil {
		reading.Age = value.Stamp.Age(received)
	} else if r.clock.running() {
		return reading, errors.New("did not say when it took its sample; with period_resource, it must answer in SenML with a time")
	}
	reading.Body = cached.Body()
	return reading, nil
}

// Notified counts a notification as an activation, and passes it to the gateways as a reading.
// One that is no reading is only counted, and false is returned.
func (r *Registered) Notified(content lwm2m.Content, received time.Time) bool {
	reading, err := r.readingOf(content, received)
	r.log(false, "notified: %.200s", content)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.count()
	if err != nil || r.listener == nil {
		return false
	}
	reading.Counters = r.clock.amend(r.counters)
	r.wakeReaders()
	r.latest = new(reading)
	r.listener.Broadcast(reading)
	return true
}

// Forget makes the next fetch read the device, even if the agent polls it.
func (r *Registered) Forget() { r.outdated.Store(true) }

// Check waits a while for the device to register, and reads it unless it may be asleep.
// A run starts without a device that is absent, which may still come.
func (r *Registered) Check(ctx context.Context) error {
	deadline := time.After(registrationWait)
	for {
		registration, changed := r.Remote.Registration()
		if registration != nil && r.Remote.Queued() {
			return nil
		}
		if registration != nil {
			return r.Device.Check(ctx)
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return registrar.ErrUnregistered
		case <-deadline:
			r.logger.Warn("starting without an LwM2M device that has not registered yet", "endpoint", r.Remote.Endpoint)
			return nil
		}
	}
}

// Confirm is Check, since a device that registers may be asleep.
func (r *Registered) Confirm(ctx context.Context) error { return r.Check(ctx) }

// Start leaves periodic sampling to a device that has a clock.
func (r *Registered) Start(ctx context.Context, plan sensor.Plan) error {
	registration, _ := r.Remote.Registration()
	r.present.Store(registration != nil)
	r.clock.reset()
	if r.clock != nil && plan.Mode == wire.Periodic {
		plan.Mode = wire.OnDemand
		if err := r.clock.set(plan.Period); err != nil {
			return err
		}
	}
	return r.Device.Start(ctx, plan)
}

// SetPeriod changes how often the device samples, or else how often the agent asks.
func (r *Registered) SetPeriod(ctx context.Context, period time.Duration) error {
	if r.clock.running() {
		return r.clock.set(period)
	}
	return r.Device.SetPeriod(ctx, period)
}

// Read takes a device that sleeps through a fetch for a result of the experiment, and not for a fault.
func (r *Registered) Read(ctx context.Context) (device.Reading, error) {
	reading, err := r.read(ctx)
	if errors.Is(err, device.ErrSilent) && r.Remote.Asleep() {
		return reading, device.ErrLost
	}
	reading.Counters = r.clock.amend(reading.Counters)
	return reading, err
}

func (r *Registered) read(ctx context.Context) (device.Reading, error) {
	if !r.outdated.Swap(false) {
		return r.Device.Read(ctx)
	}
	reading, err := r.ask(ctx)
	if err != nil {
		r.Forget()
		return reading, err
	}
	return r.keep(reading, false), nil
}

// Count returns the totals so far.
func (r *Registered) Count(ctx context.Context) (sensor.Counters, error) {
	counters, err := r.Device.Count(ctx)
	return r.clock.amend(counters), err
}

// Stop also tells the listener if the device never came, or did not take its period.
func (r *Registered) Stop(ctx context.Context) (sensor.Counters, error) {
	r.mu.Lock()
	started := r.mode != ""
	r.mu.Unlock()
	fault := r.clock.stop()
	if !r.present.Load() {
		fault = fmt.Errorf("never registered; point the device %q at the address under [lwm2m]", r.Remote.Endpoint)
	}
	if started && fault != nil {
		r.tell(func(l device.Listener) { l.Lost(fault) })
	}
	counters, err := r.Device.Stop(ctx)
	return r.clock.amend(counters), err
}
