package cli

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"testbed/internal/heap"
	"testbed/internal/text"
	"testbed/orchestrator/internal/run/runner"
	"testbed/orchestrator/internal/store/archive"
	"testbed/orchestrator/internal/store/export"
	"testbed/orchestrator/internal/store/result"
)

func exportCommand(p *Process) *cli.Command {
	return &cli.Command{
		Name: "export", Category: resultsCategory, ArgsUsage: "DIR",
		Usage:       "write a result folder as CSV tables and InfluxDB line protocol",
		Description: "The CSV tables join on the column `run`, and `points` is the line protocol. --only takes:\n" + strings.Join(export.Tables(), ", ") + ".",
		Flags: []cli.Flag{
			&cli.PathFlag{Name: "out", Usage: "write into `FOLDER`", DefaultText: "DIR/export"},
			&cli.StringSliceFlag{Name: "only", Usage: "write only these `TABLES`, with commas between them"},
			&cli.BoolFlag{Name: "all-attempts", Usage: "include the broken attempts that were done again", DisableDefaultText: true},
			jsonFlag(),
		},
		Action: p.export,
	}
}

// openRecords opens a folder for its records. It reads the experiments only if runs must be simulated again.
func (p *Process) openRecords(c *cli.Context, dir string) (*result.Folder, error) {
	folder, err := result.Open(dir)
	if err != nil || !folder.Manifest.SummaryOnly() {
		return folder, err
	}
	profiles, err := p.profiles(c)
	if err != nil {
		return nil, err
	}
	stored, err := archive.Open(dir, profiles)
	if err != nil {
		return nil, err
	}
	runner.SimulateOnDemand(c.Context, stored)
	return stored.Folder, nil
}

func (p *Process) export(c *cli.Context) error {
	heap.Prepare()
	args, err := operands(c, 1, 1)
	if err != nil {
		return err
	}
	folder, err := p.openRecords(c, args[0])
	if err != nil {
		return err
	}
	report, err := export.Write(c.Context, folder, export.Options{
		Dir: cmp.Or(c.Path("out"), folder.Path("export")), AllAttempts: c.Bool("all-attempts"),
		Only: strings.Fields(strings.ReplaceAll(strings.Join(c.StringSlice("only"), " "), ",", " ")),
	})
	if err != nil {
		return err
	}
	if c.Bool("json") {
		err = p.printJSON(report)
	} else {
		rows := [][]string{{"file", "rows"}}
		for _, file := range report.Files {
			rows = append(rows, []string{file.Name, strconv.FormatInt(file.Rows, 10)})
		}
		err = printTable(p.Stdout, rows)
		fmt.Fprintln(p.Stderr, "exported to", report.Dir)
	}
	for _, fault := range report.Unreadable {
		err = errors.Join(err, errors.New("exported only in part: "+text.Printable(fault)))
	}
	return err
}
