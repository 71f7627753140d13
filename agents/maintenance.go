package agents

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"testbed/agents/internal/board"
	"testbed/internal/node"
	"testbed/internal/wire"
)

// replyMargin is the part of a caller's wait that is kept for the reply.
const replyMargin = 5 * time.Second

// maintenance serves the calls that reset, switch and flash boards, and their consoles.
type maintenance struct {
	node      *node.Node
	inventory *inventory
}

func handleMaintenance(n *node.Node, b *inventory) {
	u := maintenance{n, b}
	node.Handle(n, wire.ResetCall, func(ctx context.Context, call wire.BoardRef) (wire.Board, error) {
		return u.with(ctx, call, "reset", wire.ResetTimeout, func(ctx context.Context, r *attachedBoard) error { return r.reset(ctx) })
	})
	node.Handle(n, wire.PowerCall, func(ctx context.Context, call wire.Power) (wire.Board, error) {
		return u.with(ctx, call.BoardRef, "switch", wire.PowerTimeout, func(ctx context.Context, r *attachedBoard) error { return r.switchPower(ctx, call.Action) })
	})
	node.Handle(n, wire.FlashCall, func(ctx context.Context, call wire.Flash) (flashed wire.Flashed, err error) {
		flashed.Board, err = u.with(ctx, call.BoardRef, "flash", wire.FlashTimeout, func(ctx context.Context, r *attachedBoard) error {
			return b.flash(ctx, r, call, &flashed)
		})
		return flashed, err
	})
	node.Handle(n, wire.ConsoleCall, u.console)
}

func (u maintenance) find(name string) (*attachedBoard, error) {
	switch r := u.inventory.byName[name]; {
	case r == nil:
		return nil, fmt.Errorf("there is no board %.80q here; restart the agent with the current lab file", name)
	case r.driver == nil:
		return nil, fmt.Errorf("%q is not a board on a serial port", name)
	default:
		return r, nil
	}
}

func (u maintenance) hold(ref wire.BoardRef) (release func(), err error) {
	if err := u.inventory.byName[ref.Board].refuseIfServing(); err != nil {
		return nil, err
	}
	return u.node.Hold(ref.Board, fmt.Sprintf("%.200s", cmp.Or(ref.Holder, "another caller")), ref.Run)
}

// with does something to a board that nobody else has.
func (u maintenance) with(ctx context.Context, ref wire.BoardRef, verb string, timeout time.Duration, do func(context.Context, *attachedBoard) error) (wire.Board, error) {
	r, err := u.find(ref.Board)
	if err != nil {
		return wire.Board{}, err
	}
	release, err := u.hold(ref)
	if err != nil {
		return wire.Board{}, err
	}
	defer release()
	u.inventory.config.Log.Info("asked to "+verb+" a board", "board", ref.Board, "holder", ref.Holder)
	ctx, cancel := context.WithTimeout(ctx, timeout-replyMargin)
	defer cancel()
	if err := do(ctx, r); err != nil {
		return wire.Board{}, fmt.Errorf("cannot %s board %q: %w", verb, ref.Board, err)
	}
	return r.describe(), nil
}

func (r *attachedBoard) reset(ctx context.Context) error {
	switch method := r.profile.Serial.Reset; {
	case r.socket != nil:
		return r.switchPower(ctx, wire.PowerCycle)
	case method == "":
		return fmt.Errorf("the profile %q has no serial.reset; cycle the board's power instead", r.profile.Name)
	default:
		if err := r.driver.Reset(ctx, method); err != nil {
			return err
		}
		return r.confirm(ctx)
	}
}

// check waits for the board's handshake, or for the source through which it is read.
func (r *attachedBoard) check(ctx context.Context) error {
	if source, remote := r.device.(board.Source); remote {
		return source.Confirm(ctx)
	}
	return r.driver.Check(ctx)
}

// confirm is check for a board that is starting.
func (r *attachedBoard) confirm(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	if err := r.check(ctx); err != nil {
		return fmt.Errorf("it did not come back: %w", err)
	}
	return nil
}
