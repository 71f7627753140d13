package cli

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/urfave/cli/v2"

	"testbed/internal/problem"
	"testbed/internal/profile"
	"testbed/internal/text"
	"testbed/orchestrator/internal/run/batch"
	"testbed/orchestrator/internal/run/campaign"
	"testbed/orchestrator/internal/run/live"
	"testbed/orchestrator/internal/run/runner"
	"testbed/orchestrator/internal/store/archive"
)

func leaseFlag() cli.Flag {
	return &cli.DurationFlag{Name: "lease", Value: live.DefaultLease, Usage: "daemons free the boards after this `TIME` without a heartbeat"}
}

// timesFromFlags fills in what the flags set, or what the state lacks.
func timesFromFlags(c *cli.Context, state *archive.ResumeState) error {
	if c.IsSet("wait") || state.Wait == 0 {
		state.Wait = c.Duration("wait")
	}
	if c.IsSet("lease") || state.Lease == 0 {
		state.Lease = c.Duration("lease")
	}
	if state.Lease < time.Second || state.Lease > time.Hour {
		return problem.New("--lease %s is out of range; give 1s to 1h", state.Lease)
	}
	return nil
}

// planLive adds the lab at path, and the flags for it, to a plan.
func planLive(c *cli.Context, plan *archive.Plan, path string, profiles profile.Catalog) error {
	if err := runner.AddLab(plan, path, profiles); err != nil {
		return err
	}
	return timesFromFlags(c, &plan.Resume)
}

// webhookOf returns nil outside a campaign, or if it names no webhook.
func (p *Process) webhookOf(c *campaign.Campaign) (*campaign.Webhook, error) {
	if c == nil {
		return nil, nil
	}
	return c.Webhook(p.Getenv)
}

// begin makes the folder for a plan, and plays it. The campaign may be nil.
func (p *Process) begin(c *cli.Context, plan archive.Plan, night *campaign.Campaign) error {
	webhook, err := p.webhookOf(night)
	if err != nil {
		return err
	}
	plan.Resume.Influx = influxSettings(c)
	dir, id := outDir(c, plan.Name)
	warning, err := runner.ForecastOf(plan.Experiments, plan.Runs).Check(dir, plan.Simulated)
	if err != nil {
		return err
	}
	if warning != "" {
		fmt.Fprintln(p.Stderr, "warning:", warning)
	}
	job, err := runner.Create(plan, night, dir, id)
	if err != nil {
		return err
	}
	job.Log, job.Getenv = p.log(c), p.Getenv
	unlock, err := job.Folder.Lock(c.Context)
	if err != nil {
		return err
	}
	defer unlock()
	return p.play(c, job, webhook)
}

// play plays the runs that a locked folder lacks, with all that the user sees:
// progress before, and the summary and the verdict after, however it ended.
func (p *Process) play(c *cli.Context, job *runner.Job, webhook *campaign.Webhook) error {
	p.stdout.keepGoing.Store(true)
	runner.SimulateOnDemand(c.Context, job.Archive)
	progress := p.newProgress(job.Batch)
	observer, finishInflux := p.followInflux(c, job.Folder, progress)
	stopped := job.Play(c.Context, observer)
	progress.close()
	err := p.finish(c, job, stopped)
	finishInflux()
	if _, badInput := problem.In(err); job.Campaign != nil && !badInput {
		err = errors.Join(err, p.review(c, job, webhook, stopped))
	}
	if err != nil && !errors.Is(err, runner.ErrNotMet) {
		return fmt.Errorf("%w\nto go on from here: testbed resume %s", err, text.ShellWord(job.Folder.Dir))
	}
	return err
}

// finish stores and prints the summary. Stopped says why runs were left undone.
func (p *Process) finish(c *cli.Context, job *runner.Job, stopped error) error {
	// Whether the deadline left anything undone is for the summary to say.
	if errors.Is(stopped, batch.ErrDeadline) {
		fmt.Fprintln(p.Stderr, text.Printable(stopped.Error()))
		stopped = nil
	}
	outcome, err := job.Finish(c.Context)
	if err != nil {
		return errors.Join(stopped, err)
	}
	if c.Bool("json") {
		err = job.Folder.CopySummary(p.Stdout)
	} else {
		err = printSummary(p.Stdout, job.Experiments, outcome.Summary)
	}
	switch {
	case outcome.ReportErr != nil:
		fmt.Fprintf(p.Stderr, "warning: cannot write the report: %v; make it with `testbed report`\n", outcome.ReportErr)
	case outcome.Report == nil:
		fmt.Fprintln(p.Stderr, "for a report: testbed report", text.ShellWord(job.Folder.Dir))
	default:
		p.warn(outcome.Report.Warnings...)
		fmt.Fprintln(p.Stderr, "report in", outcome.Report.Page)
	}
	fmt.Fprintln(p.Stderr, "results in", job.Folder.Dir)
	if c.Err() != nil {
		return context.Cause(c.Context)
	}
	if err := errors.Join(stopped, err); err != nil {
		return err
	}
	return outcome.Verdict()
}

// review stores and prints a campaign's morning summary.
func (p *Process) review(c *cli.Context, job *runner.Job, webhook *campaign.Webhook, stopped error) error {
	summary, err := job.Review(c.Context, webhook, stopped)
	out := p.Stdout
	if c.Bool("json") {
		out = p.Stderr
	}
	fmt.Fprint(out, "\n", text.Hang(summary, text.TerminalWidth, job.Folder.Dir))
	return err
}
