package runner

import (
	"context"
	"errors"
	"fmt"
	"time"

	"testbed/gateway"
	"testbed/internal/disk"
	"testbed/internal/text"
	"testbed/orchestrator/internal/analysis/compare"
	"testbed/orchestrator/internal/analysis/report"
	"testbed/orchestrator/internal/run/campaign"
	"testbed/orchestrator/internal/store/archive"
	"testbed/orchestrator/internal/store/result"
)

// ErrNotMet marks a check that ran and did not hold.
var ErrNotMet = errors.New("not met")

// Outcome is a finished folder.
type Outcome struct {
	Summary *result.Summary
	// Report is nil if ReportErr is not, and in a summary-only folder. The results are safe without a report.
	Report    *report.Written
	ReportErr error
}

// Finish writes the folder's summary.json and its report, however its runs ended.
func (j *Job) Finish(ctx context.Context) (*Outcome, error) {
	summary, err := j.BriefSummary()
	if err != nil {
		return nil, err
	}
	outcome := &Outcome{Summary: summary}
	if j.Folder.Manifest.SummaryOnly() {
		return outcome, j.Folder.SaveSummary(summary.Verdicts)
	}
	// A large summary.json takes about as long to write as the report.
	saved := make(chan error, 1)
	go func() { saved <- j.Folder.SaveSummary(summary.Verdicts) }()
	var options report.Options
	j.Python = gateway.DefaultPython // the user has just run these policies
	options.Comparison, options.Uncompared = Twin(ctx, j.Archive)
	outcome.Report, outcome.ReportErr = report.Write(j.Archive, summary, options)
	return outcome, <-saved
}

// Twin compares a live folder with its simulation, for the report, or says why not.
func Twin(ctx context.Context, a *archive.Archive) (comparison *compare.Comparison, uncompared string) {
	if a.Folder.Manifest.Simulated {
		return nil, "These runs are simulated. Play the experiment with `testbed run`, whose report sets each run beside its simulation, " +
			"or name a second folder to `testbed report`."
	}
	if a.NeedsPython() {
		return nil, "Simulating these runs would run their Python policy, so it is not done unasked. If you trust its code, add --run-python."
	}
	if a.CallsOut() {
		return nil, "Simulating these runs would call their outside strategy again, so it is not done unasked. " +
			"Play the experiment with `testbed sim`, and name both folders to `testbed report`."
	}
	comparison, err := compare.Twin(ctx, a, nil)
	if err != nil {
		return nil, "The simulation was skipped, to stop at once; `testbed report` adds it."
	}
	return comparison, ""
}

// Verdict is nil if every run is complete and every expectation met.
func (o *Outcome) Verdict() error {
	summary := o.Summary
	complete, reason := 0, "it was never started"
	for i := len(summary.Runs) - 1; i >= 0; i-- {
		if run := &summary.Runs[i]; run.Status == result.Complete {
			complete++
		} else {
			reason = run.Reason
		}
	}
	if complete < summary.Planned {
		return fmt.Errorf("%d of %s did not complete; the first: %s",
			summary.Planned-complete, text.Plural(summary.Planned, "run"), text.Printable(reason))
	}
	var unmet []error
	for _, verdict := range summary.Verdicts {
		if !verdict.Met {
			unmet = append(unmet, fmt.Errorf("expectation %w: %s", ErrNotMet, text.Printable(verdict.String())))
		}
	}
	return errors.Join(unmet...)
}

// Review stores a campaign's morning summary and JUnit file, sends the summary to
// the webhook, if there is one, and returns its text. A full disk does not silence
// the webhook, and a webhook that fails does not fail the campaign.
func (j *Job) Review(ctx context.Context, webhook *campaign.Webhook, stopped error) (string, error) {
	review, err := campaign.Summarize(j.Batch, stopped)
	if err != nil {
		return "", err
	}
	summary := review.Text()
	err = errors.Join(
		disk.WriteFile(j.Folder.Path("morning.txt"), []byte(summary)),
		disk.Replace(j.Folder.Path("junit.xml"), review.WriteJUnit),
	)
	if webhook == nil {
		return summary, err
	}
	timeout := time.Minute
	if ctx.Err() != nil {
		timeout = 3 * time.Second
	}
	sending, cancel := context.WithTimeout(context.WithoutCancel(ctx), timeout)
	defer cancel()
	if err := webhook.Send(sending, review); err != nil {
		j.Log.Warn(err.Error())
	}
	return summary, err
}
