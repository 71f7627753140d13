package sim

import (
	"time"

	"testbed/internal/radio"
	"testbed/internal/record"
	"testbed/internal/sensor"
	"testbed/internal/wire"
	"testbed/orchestrator/internal/describe/experiment"
)

// simSensor is a sensor's state machine, and the board that it commands.
// What a fetch touches comes first, in six cache lines.
type simSensor struct {
	// armed is false once the sensor has nothing to do unasked before the run ends.
	armed bool
	// linked is true if it has a link, and tuned once a gateway has set its period.
	linked, tuned bool
	// linkAlarm is the time of the last event that was scheduled for its link.
	linkAlarm time.Duration
	board     simBoard
	machine   sensor.Machine
	_         [24]byte // up to whole cache lines
}

func (s *simulation) startSensors(variant *experiment.Variant) {
	gateways, links := s.setup.GatewayPositions(), radio.NewModels(s.setup, s.stretch)
	if s.setup.Sampling.OwnSensor {
		s.sink(&record.Note{Kind: "no-own-sensor", Text: experiment.NoOwnSensor})
	}
	s.sensors = make([]simSensor, len(s.setup.Sensors))
	if len(s.sensors) > fewSensors {
		s.askedIn = make([]uint8, len(s.sensors))
	}
	for i := range s.sensors {
		model := &s.sensors[i]
		model.machine = *sensor.NewMachine(s.setup, gateways, i, &s.actions)
		model.board = s.newBoard(i, variant.Actual(s.setup.Sensors[i].Board))
		s.useLink(model, links, i)
		s.act(model, model.machine.Begin())
		s.armSensor(int32(i))
	}
}

func (s *simulation) stopSensors() {
	end := min(s.now, s.setup.Duration)
	for i := range s.sensors {
		model := &s.sensors[i]
		s.act(model, model.machine.Finish())
		s.sink(new(model.machine.ModelledEnergy(model.board.figures, end)))
		if totals := model.machine.LinkTotals(model.board.figures, end, false); totals != nil {
			s.sink(totals)
		}
	}
}

// armSensor schedules the next thing that a sensor does unasked. The end of the
// run is left out, which keeps the queue short.
func (s *simulation) armSensor(index int32) {
	model := &s.sensors[index]
	at, _ := model.machine.NextTick()
	if own, broadcasts := model.board.NextBroadcast(); broadcasts {
		at = min(at, own)
	}
	model.armed = at < s.setup.Duration
	if model.armed {
		s.queue.add(max(at, s.now), sensorAlarm, index)
	}
}

// catchUp does what the sensor has due by now.
func (s *simulation) catchUp(model *simSensor) {
	for at, wanted := model.machine.NextTick(); wanted && at <= s.now; at, wanted = model.machine.NextTick() {
		s.act(model, model.machine.Tick(s.now))
	}
	if at, wanted := model.board.NextBroadcast(); wanted && at <= s.now {
		if s.broadcast(&model.board) {
			s.act(model, model.machine.Heard(&s.reply))
		}
	}
}

// receive gives a sensor a gateway's packet.
func (s *simulation) receive(index int32, packet *wire.Packet) {
	model := &s.sensors[index]
	if _, broadcasts := model.board.NextBroadcast(); broadcasts || model.armed || s.now >= s.setup.Duration {
		s.catchUp(model)
	}
	if !model.linked {
		s.act(model, model.machine.Receive(s.now, packet, model.board.free-s.now))
		return
	}
	model.tuned = model.tuned || packet.Kind == wire.Period
	s.act(model, model.machine.Receive(s.now, packet, 0))
	s.followLink(index)
}

// act carries out a sensor's actions, and those that its board's replies lead to.
func (s *simulation) act(model *simSensor, actions *sensor.Actions) {
	for {
		for _, send := range actions.Sends {
			*s.queue.add(send.At+s.hop, toGateway, send.Gateway) = *send.Packet
		}
		if actions.Record != nil {
			s.sink(actions.Record)
		}
		if actions.Command.Kind == sensor.NoCommand {
			return
		}
		s.execute(model, &actions.Command)
		actions = model.machine.Replied(&s.reply)
	}
}
