package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/urfave/cli/v2"

	"testbed/internal/heap"
	"testbed/internal/problem"
	"testbed/orchestrator/internal/analysis/report"
	"testbed/orchestrator/internal/run/runner"
	"testbed/orchestrator/internal/store/result"
)

func reportCommand(p *Process) *cli.Command {
	return &cli.Command{
		Name: "report", Category: resultsCategory, ArgsUsage: "DIR [DIR]",
		Usage:       "make a folder's report.html and its figures again",
		Description: "A second folder is set beside the first. With none, a live folder is set beside its simulation.",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "metric", Usage: "rank by this `METRIC`, such as energy_j or delay_s.p99", DefaultText: "the experiment's objective"},
			&cli.PathFlag{Name: "out", Usage: "write the report and its figures to `DIR`", DefaultText: "the first folder"},
			confidenceFlag(), calibrationFlag(), runPythonFlag(), jsonFlag(), profilesFlag(),
		},
		Action: p.report,
	}
}

// reportOptions reads the flags that need no folder.
func reportOptions(c *cli.Context) (report.Options, error) {
	options := report.Options{Dir: c.Path("out"), Metric: c.String("metric")}
	if _, known := result.FindMetric(options.Metric); !known && c.IsSet("metric") {
		return options, problem.New("--metric: there is no metric %q; %s", options.Metric, problem.Hint(options.Metric, result.MetricNames()))
	}
	var err error
	options.Confidence, err = confidenceOf(c)
	return options, err
}

func (p *Process) report(c *cli.Context) error {
	heap.Prepare()
	options, err := reportOptions(c)
	if err != nil {
		return err
	}
	folders, damage, err := p.foldersAndDamage(c, 2)
	if err != nil {
		return err
	}
	options.Damage = damage
	b := folders[0]
	summary, err := b.BriefSummary()
	if err != nil {
		return problem.New("%v", err)
	}
	if len(folders) > 1 || c.IsSet("calibration") {
		options.Comparison, err = compareFolders(c, folders)
	} else {
		options.Comparison, options.Uncompared = runner.Twin(c.Context, b)
		err = context.Cause(c.Context)
	}
	if err == nil && len(folders) > 1 {
		options.Second, err = sourcesOf(folders[1], 0)
	}
	if err != nil {
		return err
	}
	written, err := report.Write(b, summary, options)
	if errors.Is(err, result.ErrNotRepeated) {
		return err
	}
	if err != nil {
		return fmt.Errorf("cannot write the report: %w; choose another folder with --out", err)
	}
	p.warn(written.Warnings...)
	if c.Bool("json") {
		return p.printJSON(written)
	}
	for _, finding := range written.Findings {
		printWrapped(p.Stdout, finding.Experiment+": "+finding.Text)
	}
	_, err = fmt.Fprintln(p.Stdout, "report in", written.Page)
	return err
}
