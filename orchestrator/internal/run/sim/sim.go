// Package sim plays a run in virtual time, through the same gateway and sensor
// code as a live lab. The same scenario always gives the same records.
package sim

import (
	"cmp"
	"context"
	"errors"
	"math"
	"time"

	"testbed/gateway"
	"testbed/internal/radio"
	"testbed/internal/record"
	"testbed/internal/sensor"
	"testbed/internal/wire"
	"testbed/orchestrator/internal/describe/experiment"
	"testbed/orchestrator/internal/describe/workload"
	"testbed/orchestrator/internal/run/manager"
	"testbed/orchestrator/internal/store/result"
)

// wiredHop is the modelled time of one message through the broker on a wired network.
const wiredHop = 200 * time.Microsecond

// Sink takes each record. A Request, Fetch or Exchange is valid only during the
// call; no other kind is ever reused, so the sink may keep it.
type Sink func(record.Record)

type simulation struct {
	setup    *wire.Setup
	sink     Sink
	tally    *result.Tally // nil unless the sink feeds it directly
	now      time.Duration
	queue    eventQueue
	window   window
	gateways []simGateway
	sensors  []simSensor
	// askedIn is the last batch of lookAhead requests that had each sensor. It is nil if there are few.
	askedIn []uint8
	manager *manager.Manager // nil unless the prefetch policy is a strategy
	// hop is the experiment time that a message takes, and lab is nil in a plain simulation.
	hop time.Duration
	// stretch is the experiment time that one unit of real time takes.
	stretch float64
	lab     *fittedLab
	// failed is the first failure of a gateway's policy, which ends the run.
	failed error

	// These are reused, which spares an allocation each.
	request record.Request
	fetch   record.Fetch
	actions sensor.Actions
	reply   sensor.Reply
}

type simGateway struct {
	*gateway.Machine
	ticking   bool
	tickAt    time.Duration
	peerDelay *radio.PeerDelay
}

// Play simulates a scenario. It reports progress as experiment time, and stops
// early with ctx's error if that ends.
func Play(ctx context.Context, scenario *experiment.Scenario, sink Sink, progress func(time.Duration)) error {
	return play(ctx, scenario, sink, nil, progress)
}

// play is Play for a sink that feeds a tally on this goroutine. The tally may be nil.
func play(ctx context.Context, scenario *experiment.Scenario, sink Sink, tally *result.Tally, progress func(time.Duration)) (err error) {
	// time_scale is about playing in real time, which a simulation does not.
	setup := *scenario.Setup
	setup.TimeScale = 1
	if !scenario.AsPlayed {
		setup.Cache.FetchTimeout = scenario.Variant.UnscaledTimeout(setup.Cache.FetchTimeout)
	}
	s := &simulation{setup: &setup, sink: sink, tally: tally, hop: wiredHop, stretch: 1}
	s.resemble(scenario)
	defer func() { err = cmp.Or(s.closeGateways(), err) }()
	if err := s.openGateways(scenario); err != nil {
		return err
	}
	s.startSensors(scenario.Variant)
	schedule, err := scenario.Schedule()
	if err != nil {
		return err
	}
	s.window = newWindow(schedule)
	future := func() (workload.Source, error) { return &preview{window: &s.window, open: scenario.Schedule}, nil }
	if s.manager, err = manager.New(&setup, future, sink); err != nil {
		return errors.Join(err, schedule.Close())
	} else if s.manager != nil {
		defer func() { err = errors.Join(err, s.manager.Close()) }()
		s.armManager()
	}
	err = s.run(ctx, progress)
	if err == nil {
		s.now = setup.Duration
	}
	s.stopSensors()
	return errors.Join(err, schedule.Close())
}

func (s *simulation) openGateways(scenario *experiment.Scenario) error {
	// Policies see the sensors' own figures, as live ones do, and not those that time_scale has stretched.
	seen := *s.setup
	seen.Sensors = scenario.Setup.Sensors
	setup, err := scenario.WithFuture(&seen)
	if err != nil {
		return err
	}
	host := scenario.Host
	host.Record = s.sink
	for i := range setup.Gateways {
		machine, err := host.Open(setup, i)
		if err != nil {
			s.failed = err
			return err
		}
		s.gateways = append(s.gateways, simGateway{Machine: machine, peerDelay: radio.NewPeerDelay(s.setup, i)})
		s.armGateway(int32(i))
	}
	return nil
}

// closeGateways records and returns the first failure of a policy.
func (s *simulation) closeGateways() error {
	for _, g := range s.gateways {
		s.failed = cmp.Or(s.failed, g.Close())
	}
	if s.failed != nil {
		s.sink(&record.Note{At: s.now, Kind: record.PolicyFailed, Text: s.failed.Error()})
	}
	return s.failed
}

func (s *simulation) run(ctx context.Context, progress func(time.Duration)) error {
	// Progress and Ctrl-C are seen to now and then, and sooner if a script may be slow.
	checkMask := 1<<14 - 1
	if s.setup.Cache.HasScript() {
		checkMask = 1<<6 - 1
	}
	var packet wire.Packet
	for steps := 1; s.failed == nil; steps++ {
		if steps&checkMask == 0 {
			if progress(s.now); ctx.Err() != nil {
				return ctx.Err()
			}
		}
		next := s.window.requests.Get(s.window.sent + 1)
		if next == nil || next.ID == 0 { // seldom, so get is seldom called
			next = s.window.get(s.window.sent + 1)
		}
		switch {
		case next != nil && !s.queue.due(next.Due+s.hop):
			s.now, s.window.sent = next.Due+s.hop, next.ID
			if next.ID%lookAhead == 1 && s.askedIn != nil {
				s.prefetchSensors()
			}
			next.Fill(&packet.Message)
			if next.Announced {
				s.announce(&packet)
			}
			s.step(packet.Gateway, &packet)
		case s.queue.due(math.MaxInt64):
			var slot int32
			s.now, slot = s.queue.take()
			s.handle(ctx, &s.queue.events[slot])
			s.queue.release(slot)
		default:
			return nil
		}
	}
	return s.failed
}

func (s *simulation) handle(ctx context.Context, e *event) {
	switch e.kind {
	case toGateway:
		s.step(e.to, &e.packet)
	case gatewayTick:
		if g := &s.gateways[e.to]; g.ticking && g.tickAt == s.now {
			g.ticking = false
			s.step(e.to, &e.packet)
		}
	case toSensor:
		s.receive(e.to, &e.packet)
	case managerSlot:
		s.planSlot(ctx)
	case sensorAlarm:
		s.catchUp(&s.sensors[e.to])
		s.armSensor(e.to)
	case linkAlarm:
		s.catchUp(&s.sensors[e.to])
		s.followLink(e.to)
	}
}

// announce lets the other gateways overhear a request.
func (s *simulation) announce(request *wire.Packet) {
	for g := range int32(len(s.gateways)) {
		if g != request.Gateway {
			s.step(g, request)
		}
	}
}

// step gives a gateway an event, and sends its actions on their way.
func (s *simulation) step(g int32, event *wire.Packet) {
	actions := s.gateways[g].Step(s.now, &event.Message)
	for i := range actions {
		action := &actions[i]
		if action.Kind == wire.Answer {
			s.answer(action, &event.Spent)
			continue
		}
		if r := record.OfAction(s.now, action, &s.fetch); r != nil {
			s.sink(r)
		}
		switch party, to := action.Destination(); party {
		case wire.ToGateway:
			s.queue.add(s.now+s.hop+s.betweenGateways(g), toGateway, to).Message = *action
		case wire.ToSensor:
			s.queue.add(s.now+s.hop, toSensor, to).Message = *action
		case wire.ToClient, wire.ToJournal:
		}
	}
	s.armGateway(g)
}

// armGateway leaves an earlier tick alone: one that comes too soon does nothing.
func (s *simulation) armGateway(index int32) {
	g := &s.gateways[index]
	if at, wanted := g.NextTick(); wanted && (!g.ticking || at < g.tickAt) {
		g.ticking, g.tickAt = true, max(at, s.now)
		s.queue.add(g.tickAt, gatewayTick, index)
	}
	if s.failed == nil {
		s.failed = g.Err()
	}
}

func (s *simulation) answer(answer *wire.Message, spent *wire.Spent) {
	asked := s.window.answered(answer.ID)
	asked.Record(&s.request, answer, s.now+s.hop)
	s.request.Delay, s.request.Spent = s.now+s.hop-asked.Due, *spent
	if s.tally != nil && s.lab == nil { // where the sink would take it, in two more calls
		s.tally.AddRequest(&s.request)
	} else {
		s.sink(&s.request)
	}
	if s.manager != nil {
		s.manager.Observe(&s.request)
	}
}
