package agents

import (
	"context"
	"errors"
	"fmt"
	"time"

	"testbed/agents/internal/board"
	"testbed/agents/internal/power"
	"testbed/internal/lab"
	"testbed/internal/sleep"
	"testbed/internal/wire"
)

const (
	// offTime lets a real board's capacitors run down. A mains adapter may take runDownTime more.
	offTime     = 2 * time.Second
	runDownTime = 4 * time.Second

	stillPowered = "its power was not cut; check that the switch is this board's and cuts its supply, and that nothing else feeds it"
)

// newSwitch returns a real board's power switch, or nil.
// A PPK2 is the board's meter too, and becomes its switch when it is opened as that.
func (b *inventory) newSwitch(spec *lab.Board) power.Switch {
	p := spec.Power
	if p == nil {
		return nil
	}
	outlet := power.Outlet{URL: p.URL, Relay: p.Relay, Username: p.Username, PasswordFile: string(p.PasswordFile)}
	switch p.Kind {
	case lab.HubPower:
		return power.Hub{Location: p.Hub, Port: p.Port, Ganged: p.Ganged, Board: spec.Name, Places: b.usbPlaces}
	case lab.RelayPower:
		relay := power.NewRelay(p.Chip, p.Line, p.ActiveLow)
		b.closers = append(b.closers, relay)
		return relay
	case lab.TasmotaPower:
		return power.Tasmota(outlet)
	case lab.ShellyPower:
		return power.Shelly(outlet)
	case lab.CommandPower:
		return power.Command{On: p.On, Off: p.Off}
	case lab.PPK2Power:
	}
	return nil
}

func (r *attachedBoard) switchPower(ctx context.Context, action wire.PowerAction) error {
	if r.power == nil {
		return errors.New("it has no power switch; give it a power entry in the lab file")
	}
	switch action {
	case wire.PowerOff:
		return r.driver.Lend(ctx, func() error { return r.cut(ctx) })
	case wire.PowerOn:
		if err := r.restore(ctx); err != nil {
			return err
		}
		return r.confirm(ctx)
	case wire.PowerCycle:
		return r.cycle(ctx)
	default:
		return fmt.Errorf("%.20q is none of on, off and cycle", action)
	}
}

// cut switches the board off. Its port must be closed: one that is open when
// its device goes keeps its name from the device that returns.
func (r *attachedBoard) cut(ctx context.Context) error {
	if err := r.refuseIfTaken(); err != nil {
		return err
	}
	return r.power.Set(ctx, false)
}

func (r *attachedBoard) restore(ctx context.Context) error {
	return r.driver.Lend(ctx, func() error { return r.power.Set(ctx, true) })
}

// cycle switches the board off and on.
func (r *attachedBoard) cycle(ctx context.Context) error {
	if r.socket == nil {
		return r.cycleHardware(ctx)
	}
	err := r.driver.Lend(ctx, func() error { return errors.Join(r.power.Set(ctx, false), r.power.Set(ctx, true)) })
	if err != nil {
		return err
	}
	return r.confirm(ctx)
}

// cycleHardware does not take the switch's word. The board must fall silent while
// it is off, and, since some hubs cut only the data lines, lose its counters.
func (r *attachedBoard) cycleHardware(ctx context.Context) error {
	before := r.countedSends(ctx)
	err := r.driver.Lend(ctx, func() error {
		err := r.cut(ctx)
		if err == nil {
			time.Sleep(offTime)
		}
		return err
	})
	if err != nil {
		return err
	}
	silent := r.fallsSilent(ctx)
	// A cycle that is cut short must not leave the board off.
	restoring, cancel := context.WithTimeout(context.WithoutCancel(ctx), wire.PowerTimeout)
	defer cancel()
	if err := r.restore(restoring); err != nil {
		return err
	}
	if err := r.confirm(ctx); err != nil {
		return err
	}
	switch {
	case silent && !r.silenceCounts(ctx):
		return errors.New("it was switched off and on, but prints too seldom or answers too slowly to show whether its power was cut")
	case !silent:
		return errors.New("it still answered while switched off, so " + stillPowered)
	case before > 0 && r.countedSends(ctx) > before:
		return errors.New("it kept its counters and did not restart, so " + stillPowered)
	}
	return nil
}

// silenceCounts reports whether a board with power would have been heard by fallsSilent.
// One that prints unasked has just printed, so its next reading is as far off as can be.
func (r *attachedBoard) silenceCounts(ctx context.Context) bool {
	if _, streams := r.device.(*board.Stream); !streams && r.spec.Source == nil {
		return true
	}
	ctx, cancel := context.WithTimeout(ctx, r.driver.AnswerTime())
	defer cancel()
	// Opening the port anew forgets the latest reading.
	return r.driver.Lend(ctx, func() error { return nil }) == nil && r.check(ctx) == nil
}

// countedSends takes a reading from the built-in firmware, and returns its count of
// readings, this one included. It is 0 for other firmware, and for a board that does not answer.
func (r *attachedBoard) countedSends(ctx context.Context) uint64 {
	if r.profile.Protocol != nil || r.spec.Source != nil {
		return 0
	}
	ctx, cancel := context.WithTimeout(ctx, r.driver.AnswerTime())
	defer cancel()
	if r.driver.Check(ctx) != nil {
		return 0
	}
	reading, _ := r.driver.Read(ctx) // no reading, no count
	return reading.Sends
}

// fallsSilent reports whether a board stops answering within runDownTime.
func (r *attachedBoard) fallsSilent(ctx context.Context) bool {
	const pause = 500 * time.Millisecond
	for deadline := time.Now().Add(runDownTime); ; {
		// A lab's own firmware gets one request in a check, and may have missed it.
		asked := r.profile.Protocol != nil && r.profile.Protocol.Request != ""
		if !r.answers(ctx) && (!asked || !r.answers(ctx)) {
			return true
		}
		if time.Now().After(deadline) || !sleep.For(ctx, pause) {
			return false
		}
	}
}

// answers reports whether a board passes its check as quickly as a working one does.
func (r *attachedBoard) answers(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, r.driver.AnswerTime())
	defer cancel()
	return r.check(ctx) == nil
}
