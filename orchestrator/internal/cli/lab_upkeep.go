package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/urfave/cli/v2"

	"testbed/internal/lab"
	"testbed/internal/mqttlink"
	"testbed/internal/problem"
	"testbed/internal/text"
	"testbed/internal/wire"
	"testbed/orchestrator/internal/run/live"
)

func labFlashCommand(p *Process) *cli.Command {
	return &cli.Command{
		Name: "flash", ArgsUsage: "BOARD...",
		Usage:       "write firmware to boards, and confirm that they answer",
		Description: "Without --image, each board's agent builds its profile's firmware.\nA board that runs the firmware already is skipped.",
		Flags: boardFlags(allBoardsFlag(), jsonFlag(),
			&cli.PathFlag{Name: "image", Usage: "send the firmware in `FILE`: ELF, Intel HEX, UF2 or a bare binary"},
			&cli.BoolFlag{Name: "force", Usage: "skip no board", DisableDefaultText: true}),
		Action: p.labFlash,
	}
}

func labPowerCommand(p *Process) *cli.Command {
	return &cli.Command{
		Name: "power", ArgsUsage: "on|off|cycle|reset BOARD...",
		Usage:  "switch the power of boards, or reset them through their serial ports",
		Flags:  boardFlags(allBoardsFlag(), jsonFlag()),
		Action: p.labPower,
	}
}

// boardOutcome is what came of a call about one board.
type boardOutcome struct {
	Board       string `json:"board"`
	Agent       string `json:"agent,omitempty"`
	Outcome     string `json:"outcome"`
	Error       string `json:"error,omitempty"`
	Firmware    string `json:"firmware,omitempty"`
	ImageSHA256 string `json:"image_sha256,omitempty"`
	Flasher     string `json:"flasher,omitempty"`
	Log         string `json:"log,omitempty"`
}

// boardCall makes one call, fills in what it learns, and returns the board's new state.
type boardCall func(ctx context.Context, caller *mqttlink.Caller, agent wire.Address, ref wire.BoardRef, outcome *boardOutcome) (wire.Board, error)

func (p *Process) labFlash(c *cli.Context) error {
	var image *wire.Image
	if c.IsSet("image") {
		var err error
		if image, err = readImage(c.Path("image")); err != nil {
			return err
		}
	}
	return p.callBoards(c, c.Args().Slice(), func(ctx context.Context, caller *mqttlink.Caller, agent wire.Address, ref wire.BoardRef, o *boardOutcome) (wire.Board, error) {
		flashed, err := mqttlink.Call(ctx, caller, agent, wire.FlashCall, wire.Flash{BoardRef: ref, Image: image, SkipSame: !c.Bool("force")}, wire.FlashTimeout)
		if o.Outcome, o.Flasher, o.Log = "flashed", flashed.Flasher, flashed.Log; flashed.Skipped {
			o.Outcome = "skipped"
		}
		return flashed.Board, err
	})
}

func readImage(path string) (*wire.Image, error) {
	var data []byte
	file, err := os.Open(path)
	if err == nil {
		defer file.Close()
		data, err = io.ReadAll(io.LimitReader(file, wire.MaxImage+1))
	}
	switch {
	case err != nil:
		return nil, problem.At(path, 0, "cannot be read: %v; give --image a firmware file", errors.Unwrap(err))
	case len(data) == 0:
		return nil, problem.At(path, 0, "is empty; build the firmware again")
	case len(data) > wire.MaxImage:
		return nil, problem.At(path, 0, "is larger than the limit of %d MiB; strip it, or give its .hex or .bin", wire.MaxImage>>20)
	}
	return wire.NewImage(filepath.Base(path), data), nil
}

func (p *Process) labPower(c *cli.Context) error {
	args, err := operands(c, 1, math.MaxInt)
	if err != nil {
		return err
	}
	action := args[0]
	if actions := []string{"on", "off", "cycle", "reset"}; !slices.Contains(actions, action) {
		return problem.New("%q is not an action, which comes before the boards; %s", action, problem.Hint(action, actions))
	}
	return p.callBoards(c, args[1:], func(ctx context.Context, caller *mqttlink.Caller, agent wire.Address, ref wire.BoardRef, o *boardOutcome) (wire.Board, error) {
		if o.Outcome = action; action == "reset" {
			return mqttlink.Call(ctx, caller, agent, wire.ResetCall, ref, wire.ResetTimeout)
		}
		return mqttlink.Call(ctx, caller, agent, wire.PowerCall, wire.Power{BoardRef: ref, Action: wire.PowerAction(action)}, wire.PowerTimeout)
	})
}

// callBoards works on the hosts side by side, and on each host's boards in turn,
// which spares its power supply and its USB bus. A failure stops no other board.
func (p *Process) callBoards(c *cli.Context, names []string, call boardCall) error {
	return p.withBoards(c, names, func(connected *live.Lab, boards []lab.Board) error {
		outcomes, byHost := make([]boardOutcome, len(boards)), map[string][]int{}
		for i, b := range boards {
			byHost[b.Host] = append(byHost[b.Host], i)
		}
		var hosts sync.WaitGroup
		for _, indexes := range byHost {
			hosts.Go(func() {
				for _, i := range indexes {
					if outcomes[i] = callBoard(c.Context, connected, boards[i], call); len(boards) > 1 {
						fmt.Fprintf(p.Stderr, "%s: %s\n", boards[i].Name, outcomes[i].Outcome)
					}
				}
			})
		}
		hosts.Wait()
		return p.printOutcomes(c, outcomes)
	})
}

func callBoard(ctx context.Context, connected *live.Lab, board lab.Board, call boardCall) boardOutcome {
	outcome := boardOutcome{Board: board.Name}
	agent, ref, err := connected.Reach(ctx, board)
	if err == nil {
		var state wire.Board
		state, err = call(ctx, connected.Caller(), agent, ref, &outcome)
		outcome.Agent, outcome.Firmware, outcome.ImageSHA256 = agent.Name, state.Firmware, state.ImageSHA256
	}
	if err != nil {
		outcome.Outcome, outcome.Error = "failed", err.Error()
	}
	return outcome
}

func (p *Process) printOutcomes(c *cli.Context, outcomes []boardOutcome) error {
	rows := [][]string{{"board", "agent", "outcome", "firmware", "image"}}
	var failures []error
	for _, o := range outcomes {
		rows = append(rows, []string{o.Board, cmp.Or(o.Agent, "-"), o.Outcome, cmp.Or(o.Firmware, "-"), fmt.Sprintf("%.12s", cmp.Or(o.ImageSHA256, "-"))})
		if o.Error != "" {
			failures = append(failures, errors.New(text.Printable(o.Error)))
		}
	}
	if c.Bool("json") {
		return errors.Join(p.printJSON(struct {
			Boards []boardOutcome `json:"boards"`
		}{outcomes}), errors.Join(failures...))
	}
	return errors.Join(printFigures(p.Stdout, rows), errors.Join(failures...))
}
