package live

import (
	"context"
	"fmt"
	"slices"

	"testbed/internal/geo"
	"testbed/internal/lab"
	"testbed/internal/wire"
	"testbed/orchestrator/internal/experiment"
)

// Reach waits for the agent that has a board, and returns how to address both.
func (l *Lab) Reach(ctx context.Context, board lab.Board) (agent wire.Address, ref wire.BoardRef, err error) {
	err = l.roster.await(ctx, 0, l.config.Patience, func(heard []wire.Hello) error {
		for _, hello := range heard {
			has := slices.ContainsFunc(hello.Boards, func(b wire.Board) bool { return b.Name == board.Name })
			if has && (board.Host == "" || board.Host == hello.Name) {
				agent = hello.Address
				return new(placement).take(hello)
			}
		}
		return fmt.Errorf("no agent that has the board %q answers; start `testbed agent` with this lab file on its host", board.Name)
	})
	return agent, wire.BoardRef{Board: board.Name, Holder: l.holder}, err
}

// stand moves a run's sensors and gateways to where the lab file says that they
// are, unless the experiment lists positions itself. The workload follows the
// scenario, so that changes too.
func (l *Lab) stand(placed *wire.Setup, scenario *experiment.Scenario) {
	boards, gateways := map[string]*geo.Point{}, map[string]*geo.Point{}
	for _, b := range l.config.Lab.Boards {
		boards[b.Name] = b.Position
	}
	for _, g := range l.config.Lab.Gateways {
		gateways[g.Name] = g.Position
	}
	for i, s := range placed.Sensors {
		if at := boards[s.Board]; at != nil && len(scenario.Variant.Sensors.Positions) == 0 {
			placed.Sensors[i].Position, scenario.Setup.Sensors[i].Position = *at, *at
		}
	}
	for i, g := range placed.Gateways {
		if at := gateways[g.Name]; at != nil && len(scenario.Variant.Gateways.Positions) == 0 {
			placed.Gateways[i].Position, scenario.Setup.Gateways[i].Position = *at, *at
		}
	}
}
