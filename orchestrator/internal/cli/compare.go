package cli

import (
	"errors"
	"fmt"
	"io"

	"github.com/urfave/cli/v2"

	"testbed/gateway"
	"testbed/internal/problem"
	"testbed/internal/text"
	"testbed/orchestrator/internal/analysis/compare"
	"testbed/orchestrator/internal/describe/calibration"
	"testbed/orchestrator/internal/run/runner"
	"testbed/orchestrator/internal/store/archive"
)

// mostListed bounds a list on the terminal; --json has all of it.
const mostListed = 20

func compareCommand(p *Process) *cli.Command {
	return &cli.Command{
		Name: "compare", Category: resultsCategory, ArgsUsage: "DIR [DIR]",
		Usage: "set two result folders side by side, or one beside its simulation",
		Description: "Runs are paired by parameters and seed. With one folder, its twin is simulated as it was played.\n" +
			"With --tolerance, the exit code is 3 if a mean difference is larger.",
		Flags: []cli.Flag{
			&cli.StringSliceFlag{Name: "tolerance", Usage: "allow this `LIMIT`: hit_rate=0.02, energy_j=5%, delay_s.p50=2ms, or 5% for every metric"},
			&cli.BoolFlag{Name: "sensors", Usage: "show each sensor too, and hold each to the tolerances", DisableDefaultText: true},
			calibrationFlag(), runPythonFlag(), jsonFlag(), profilesFlag(),
		},
		Action: p.compare,
	}
}

func calibrationFlag() cli.Flag {
	return &cli.PathFlag{Name: "calibration", Usage: "simulate with the figures that testbed calibrate wrote to `FILE`"}
}

// calibrationOf reads the file that --calibration names, or returns nil.
func calibrationOf(c *cli.Context) (*calibration.Calibration, error) {
	if !c.IsSet("calibration") {
		return nil, nil
	}
	return calibration.Load(c.Path("calibration"))
}

// folderOperands opens the one to most result folders that a command names, and warns of their damage.
func (p *Process) folderOperands(c *cli.Context, most int) ([]*archive.Archive, error) {
	folders, _, err := p.foldersAndDamage(c, most)
	return folders, err
}

// foldersAndDamage is folderOperands, and returns the warnings too.
func (p *Process) foldersAndDamage(c *cli.Context, most int) (folders []*archive.Archive, damage []string, err error) {
	dirs, err := operands(c, 1, most)
	if err != nil {
		return nil, nil, err
	}
	profiles, err := p.profiles(c)
	if err != nil {
		return nil, nil, err
	}
	folders = make([]*archive.Archive, len(dirs))
	for i, dir := range dirs {
		if folders[i], err = archive.Open(dir, profiles); err != nil {
			return nil, nil, err
		}
		runner.SimulateOnDemand(c.Context, folders[i])
		damage = append(damage, folders[i].Damage()...)
		if c.Bool("run-python") {
			folders[i].Python = gateway.DefaultPython
		}
	}
	p.warn(damage...)
	return folders, damage, nil
}

// compareFolders compares two folders, or one with its twin.
func compareFolders(c *cli.Context, folders []*archive.Archive) (*compare.Comparison, error) {
	fit, err := calibrationOf(c)
	switch {
	case err != nil:
		return nil, err
	case len(folders) == 1 && folders[0].NeedsPython() && (fit != nil || !folders[0].Folder.Manifest.Simulated):
		return nil, problem.At(folders[0].Folder.Dir, 0,
			"simulating its runs would run their Python policy; add --run-python if you trust that code, or name a second folder")
	case len(folders) == 1:
		return compare.Twin(c.Context, folders[0], fit)
	case fit != nil:
		return nil, problem.New("--calibration is for the twin that is simulated here; name one folder, or give the file to `testbed sim`")
	default:
		return compare.Folders(c.Context, folders[0], folders[1])
	}
}

func (p *Process) compare(c *cli.Context) error {
	var tolerances []compare.Tolerance
	for _, text := range c.StringSlice("tolerance") {
		tolerance, err := compare.ParseTolerance(text)
		if err != nil {
			return err
		}
		tolerances = append(tolerances, tolerance)
	}
	folders, err := p.folderOperands(c, 2)
	if err != nil {
		return err
	}
	comparison, err := compareFolders(c, folders)
	if err != nil {
		return err
	}
	comparison.Judge(tolerances, c.Bool("sensors"))
	if c.Bool("json") {
		err = p.printJSON(comparison)
	} else {
		err = printComparison(p.Stdout, comparison, c.Bool("sensors"))
	}
	if err != nil {
		return err
	}
	if comparison.Pairs == 0 {
		return problem.New("no two complete runs share their parameters and seed; compare folders of one experiment file")
	}
	var unmet []error
	for _, check := range comparison.Checks {
		if !check.Met && len(unmet) < mostListed {
			unmet = append(unmet, fmt.Errorf("tolerance %w: %s", runner.ErrNotMet, text.Printable(check.String())))
		}
	}
	return errors.Join(unmet...)
}

func printComparison(w io.Writer, c *compare.Comparison, eachSensor bool) error {
	printWrapped(w, "A: "+c.A.String())
	printWrapped(w, "B: "+c.B.String())
	for i := range c.Variants {
		v := &c.Variants[i]
		fmt.Fprintln(w)
		printWrapped(w, fmt.Sprintf("%s, %s", v.Title(), text.Plural(len(v.Seeds), "pair")))
		if err := printFitted(w, differenceRows(v, eachSensor), 1); err != nil {
			return err
		}
	}
	fmt.Fprintln(w)
	if err := printRankings(w, c.RankingRows(eachSensor)); err != nil {
		return err
	}
	if c.Pairs > len(c.Variants) {
		fmt.Fprintln(w, "Means over the pairs; ± is the 95% confidence interval of the difference.")
	}
	if c.Pairs > 0 {
		fmt.Fprintln(w, "KS and Wasserstein are distances between the two distributions; 0 is alike.")
	}
	for _, note := range c.Notes {
		printWrapped(w, note)
	}
	for _, left := range c.Unpaired[:min(len(c.Unpaired), mostListed)] {
		printItem(w, "not paired: "+left.String())
	}
	if more := len(c.Unpaired) - mostListed; more > 0 {
		fmt.Fprintf(w, "not paired: %d more, which --json lists\n", more)
	}
	if len(c.Checks) > 0 {
		met := 0
		for _, check := range c.Checks {
			if check.Met {
				met++
			}
		}
		fmt.Fprintf(w, "%d of %s within tolerance\n", met, text.Plural(len(c.Checks), "difference"))
	}
	return nil
}

// printRankings prints a table, or a few lines for each ranking if that would be too wide.
func printRankings(w io.Writer, rankings [][]string) error {
	if len(rankings) == 0 {
		return nil
	}
	rows := append([][]string{{"ranking by", "order", "A, best first", "B, best first"}}, rankings...)
	if !tooWide(aligned(rows)) {
		return printTable(w, append(rows, nil))
	}
	for _, row := range rankings {
		printWrapped(w, fmt.Sprintf("ranking by %s: %s", row[0], row[1]))
		if row[2] == row[3] {
			printItem(w, "- best first: "+row[2])
		} else {
			printItem(w, "- A, best first: "+row[2])
			printItem(w, "- B, best first: "+row[3])
		}
	}
	fmt.Fprintln(w)
	return nil
}

func differenceRows(v *compare.Variant, eachSensor bool) [][]string {
	rows := append([][]string{compare.Headings()}, v.Differences.Rows()...)
	if !eachSensor {
		return rows
	}
	for _, sensor := range v.Sensors {
		for _, row := range sensor.Differences.Rows() {
			row[0] = sensor.ID + " " + row[0]
			rows = append(rows, row)
		}
	}
	return rows
}
