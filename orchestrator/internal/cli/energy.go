package cli

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/urfave/cli/v2"

	"testbed/internal/problem"
	"testbed/internal/units"
	"testbed/orchestrator/internal/analysis/powerlog"
)

func energyCommand(p *Process) *cli.Command {
	return &cli.Command{
		Name: "energy", Category: resultsCategory, ArgsUsage: "FILE",
		Usage: "integrate a power recording made with another tool",
		Description: "Reads IoT-LAB's OML, the Power Profiler's CSV and .ppk2, and any CSV with units in its\n" +
			"header, such as \"time (s),current (mA),voltage (V)\". Bad lines are skipped and reported.\n" +
			"For another CSV, name its columns (time, date, device, power, current, voltage) and their units.",
		Flags: append([]cli.Flag{
			&cli.StringFlag{Name: "voltage", Usage: "the supply in `VOLTS`, such as 3.3V, for a file that holds only current"},
			&cli.StringFlag{Name: "column", Usage: "the `TITLE` of the power or current, for a CSV file that has several"},
			&cli.BoolFlag{Name: "all-columns", Usage: "take each column of power or current as a device of its own"},
			jsonFlag(),
		}, formatFlags()...),
		Action: p.energy,
	}
}

func (p *Process) energy(c *cli.Context) error {
	args, err := operands(c, 1, 1)
	if err != nil {
		return err
	}
	format, err := formatOf(c)
	if err != nil {
		return err
	}
	options := powerlog.Options{Column: c.String("column"), AllColumns: c.Bool("all-columns"), Format: format}
	if text := c.String("voltage"); c.IsSet("voltage") {
		if units.ParseSI(&options.Volts, text, "V") != nil {
			options.Volts, _ = strconv.ParseFloat(text, 64)
		}
		if !(options.Volts > 0 && options.Volts < 1e6) {
			return problem.New("--voltage %q is not a supply voltage; write one such as 3.3V", text)
		}
	}
	report, err := powerlog.Integrate(c.Context, args[0], options)
	if err != nil {
		return err
	}
	log := p.log(c)
	for _, line := range report.BadLines {
		log.Warn(line.String())
	}
	for _, warning := range report.Warnings {
		log.Warn(warning)
	}
	if c.Bool("json") {
		return p.printJSON(report)
	}
	peak := "peak power"
	if len(report.Devices) > 0 {
		if err := printFigures(p.Stdout, deviceRows(report.Devices)); err != nil {
			return err
		}
		fmt.Fprintln(p.Stdout, "\nall devices together")
		peak = "peak of any one"
	}
	return printTable(p.Stdout, totalRows(report.Totals, peak))
}

func deviceRows(devices []powerlog.Device) [][]string {
	rows := [][]string{{"device", "energy", "duration", "coverage", "mean power", "peak power", "samples", "skipped"}}
	for _, device := range devices {
		row := []string{strconv.Quote(device.ID)}
		if device.ID != "" && row[0] == `"`+device.ID+`"` {
			row[0] = device.ID
		}
		for _, figure := range totalRows(device.Totals, "") {
			row = append(row, figure[1])
		}
		if device.Energy == nil {
			row = slices.Insert(row, 2, "", "", "")
		}
		rows = append(rows, row)
	}
	return rows
}

func totalRows(report powerlog.Totals, peakTitle string) [][]string {
	rows := [][]string{{"energy", "unknown: the samples span no time"}}
	if report.Energy != nil {
		rows = [][]string{
			{"energy", fmt.Sprintf("%.6g J", *report.Energy)},
			{"duration", fmt.Sprintf("%.6g s", report.Duration)},
			{"coverage", fmt.Sprintf("%.4g%%", math.Floor(1e4**report.Coverage+1e-9)/100)},
			{"mean power", units.FormatSI(*report.Mean, "W")},
		}
	}
	return append(rows,
		[]string{peakTitle, units.FormatSI(report.Peak, "W")},
		[]string{"samples", fmt.Sprint(report.Samples)},
		[]string{"skipped", fmt.Sprint(report.Skipped)})
}
