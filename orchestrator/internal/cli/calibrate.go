package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"testbed/internal/problem"
	"testbed/internal/text"
	"testbed/internal/units"
	"testbed/orchestrator/internal/analysis/fit"
	"testbed/orchestrator/internal/describe/calibration"
	"testbed/orchestrator/internal/store/archive"
)

func calibrateCommand(p *Process) *cli.Command {
	return &cli.Command{
		Name: "calibrate", Category: resultsCategory, ArgsUsage: "DIR...",
		Usage:       "fit each board's energy, delays and loss from live runs",
		Description: "`testbed sim --calibration FILE` then simulates that lab. Runs of different kinds tell more figures apart.",
		Flags: []cli.Flag{
			&cli.PathFlag{Name: "out", Usage: "write the fit to `FILE`", DefaultText: "calibration.json in the first folder"},
			jsonFlag(), profilesFlag(),
		},
		Action: p.calibrate,
	}
}

func (p *Process) calibrate(c *cli.Context) error {
	folders, err := p.folderOperands(c, c.NArg())
	if err != nil {
		return err
	}
	path := c.Path("out")
	if path == "" {
		path = folders[0].Folder.Path("calibration.json")
	} else if _, err := os.Stat(path); err == nil {
		if _, err := calibration.Load(path); err != nil {
			return problem.At(path, 0, "exists and is not a calibration, so it is not replaced; name another file with --out")
		}
	}
	fitted, err := fit.Folders(c.Context, folders)
	if err != nil {
		return err
	}
	if err := fitted.Save(path); err != nil {
		return problem.At(path, 0, "cannot be written: %v; name another file with --out", err)
	}
	for _, skipped := range fitted.Skipped {
		fmt.Fprintln(p.Stderr, "warning: skipped", text.Printable(skipped))
	}
	defer fmt.Fprintln(p.Stderr, "calibration in", path)
	if c.Bool("json") {
		return p.printJSON(fitted)
	}
	return printCalibration(p.Stdout, fitted)
}

func medianText(spread calibration.Spread) string {
	if len(spread) == 0 {
		return "-"
	}
	return units.FormatSI(spread.Median().Seconds(), "s")
}

func energyCells(e *calibration.Energy) []string {
	cells := slices.Repeat([]string{"-"}, 5)
	if e == nil {
		return cells
	}
	figure := func(f calibration.Figure, key, unit string) string {
		text := units.FormatSI(f.Value, unit)
		if f.HalfWidth != nil && f.Value > 0 {
			return fmt.Sprintf("%s ±%.1f%%", text, 100**f.HalfWidth/f.Value)
		} else if slices.Contains(e.Confounded, key) {
			return text + "*"
		}
		return text
	}
	cells[0], cells[1], cells[2], cells[3] = string(e.Source), figure(e.Idle, "idle_w", "W"), figure(e.Sample, "sample_j", "J"), figure(e.Send, "send_j", "J")
	if e.Beta != nil {
		cells[4] = strconv.FormatFloat(*e.Beta, 'f', 3, 64)
	}
	return cells
}

// printRadios prints the boards that were metered on their own radios, if there are any.
func printRadios(w io.Writer, c *calibration.Calibration) error {
	rows := [][]string{{"board", "meter", "radio", "idle", "energy, over the model's"}}
	for i := range c.Boards {
		if r := c.Boards[i].Radio; r != nil {
			factor := strconv.FormatFloat(r.Factor, 'f', 3, 64)
			rows = append(rows, []string{c.Boards[i].Name, string(r.Source), string(r.Link), units.FormatSI(r.IdleWatts, "W"), factor})
		}
	}
	if len(rows) == 1 {
		return nil
	}
	fmt.Fprintln(w)
	return printFigures(w, rows)
}

func printCalibration(w io.Writer, c *calibration.Calibration) error {
	rows := [][]string{{"board", "meter", "idle", "sample", "send", "β", "time to sample", "time to send", "loss", "fetches"}}
	var notes []string
	boardsOf := map[string][]string{}
	for i := range c.Boards {
		b, loss := &c.Boards[i], "-"
		if b.Loss != nil {
			loss = fmt.Sprintf("%.1f%%", 100**b.Loss)
		}
		rows = append(rows, slices.Concat([]string{b.Name}, energyCells(b.Energy),
			[]string{medianText(b.SampleTime), medianText(b.SendTime), loss, strconv.FormatUint(b.Fetches, 10)}))
		for _, note := range b.Notes {
			if boardsOf[note] == nil {
				notes = append(notes, note)
			}
			boardsOf[note] = append(boardsOf[note], b.Name)
		}
	}
	err := errors.Join(printFitted(w, rows, 1), printRadios(w, c))
	printWrapped(w, "From "+text.Plural(c.Runs, "run")+". Times are medians; ± is the 95% confidence interval; * is not fitted by itself.")
	fmt.Fprintf(w, "One message takes %s in a hit and %s in a miss.\n", medianText(c.Network.InHit), medianText(c.Network.InMiss))
	for _, note := range notes {
		who := strings.Join(boardsOf[note], ", ")
		if len(boardsOf[note]) == len(c.Boards) {
			who = "every board"
		}
		printWrapped(w, who+": "+note)
	}
	return err
}

// calibratePlan makes a simulation use the file that --calibration names, if any.
func (p *Process) calibratePlan(c *cli.Context, plan *archive.Plan) (err error) {
	if plan.Calibration, err = calibrationOf(c); plan.Calibration == nil || err != nil {
		return err
	}
	boards, unfitted, fitted := plan.Calibration.Index(), map[string]bool{}, false
	var first string
	for _, v := range plan.Experiments[0].Variants {
		sensors := v.Scenario(v.Seed).Setup.Sensors
		for i := range sensors {
			if boards.For(&sensors[i]) != nil {
				fitted = true
			} else if unfitted[sensors[i].Name] = true; first == "" {
				first = sensors[i].Name
			}
		}
	}
	if !fitted {
		return problem.At(c.Path("calibration"), 0, "has no board for any sensor of this experiment, such as %q; "+
			"give the sensors the names of the fitted run's sensors or boards with sensors.names", first)
	}
	if first != "" {
		fmt.Fprintf(p.Stderr, "warning: the calibration has no board for %s, such as %q; the profile's figures stand in\n", text.Plural(len(unfitted), "sensor"), first)
	}
	return nil
}
