package cli

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/urfave/cli/v2"

	"testbed/internal/text"
	"testbed/orchestrator/internal/analysis/replay"
)

func replayCommand(p *Process) *cli.Command {
	return &cli.Command{
		Name: "replay", Category: resultsCategory, ArgsUsage: "DIR",
		Usage: "confirm every recorded decision with the gateway's state machine",
		Description: "A live run's recorded events go through the state machine again; a simulated run is simulated again.\n" +
			"The exit code is 1 if a record is damaged or contradicted, and its place is printed.",
		Flags:  []cli.Flag{runPythonFlag(), jsonFlag(), profilesFlag()},
		Action: p.replay,
	}
}

func (p *Process) replay(c *cli.Context) error {
	folders, err := p.folderOperands(c, 1)
	if err != nil {
		return err
	}
	outcome, err := replay.Folder(c.Context, folders[0])
	if err != nil {
		return err
	}
	if c.Bool("json") {
		err = p.printJSON(outcome)
	} else {
		err = printReplay(p.Stdout, outcome)
	}
	if err != nil || outcome.Confirmed {
		return err
	}
	var faults []error
	for _, run := range outcome.Runs {
		for _, fault := range run.Faults[:min(len(run.Faults), mostListed-len(faults))] {
			faults = append(faults, errors.New(text.Printable(fault.String())))
		}
	}
	if len(faults) == 0 {
		return errors.New("the folder has no records to replay")
	}
	return errors.Join(faults...)
}

func printReplay(w io.Writer, outcome *replay.Outcome) error {
	row := func(name, seed string, count replay.Count, faults string) []string {
		agreement := "-"
		if count.Agreement != nil { // rounded down, so that 100% means all
			agreement = fmt.Sprintf("%g%%", math.Floor(*count.Agreement*1e4)/100)
		}
		return []string{name, seed, strconv.FormatUint(count.Checked, 10), agreement, faults}
	}
	rows := [][]string{{"run", "seed", "records checked", "agreement", "faults"}}
	for _, run := range outcome.Runs {
		rows = append(rows, row(run.Experiment+" "+run.Params.String(), strconv.FormatInt(run.Seed, 10), run.Count, strconv.Itoa(len(run.Faults))))
	}
	rows = append(rows, row("all", "", outcome.Count, ""))
	if overflows(w, rows) {
		// The names go last, where they can be wrapped.
		for i, cells := range rows {
			rows[i] = append(cells[1:], cells[0])
		}
	}
	err := printTable(w, rows)
	for _, run := range outcome.Runs {
		for _, note := range run.Notes {
			printMessage(w, "%s: %s", run.ID, note)
		}
	}
	return err
}
