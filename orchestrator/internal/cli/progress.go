package cli

import (
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"

	"testbed/internal/record"
	"testbed/internal/text"
	"testbed/internal/units"
	"testbed/orchestrator/internal/run/batch"
	"testbed/orchestrator/internal/store/result"
)

const (
	barSteps         = 1000
	forecastInterval = 2 * time.Second
	// Without a terminal, a long run says this often that it is alive, and quick
	// simulations say no more often than simLineInterval that they are done.
	lineInterval    = 30 * time.Second
	simLineInterval = 2 * time.Second
)

// progress shows a bar on a terminal, and plain lines elsewhere.
type progress struct {
	batch  *batch.Batch
	stderr *sharedWriter
	began  time.Time

	bars     *mpb.Progress
	bar      *mpb.Bar
	terminal io.Writer

	mu        sync.Mutex
	total     time.Duration // the real time that the runs would take
	shares    map[int]float64
	done      time.Duration
	finished  int
	planned   int
	inherited time.Duration // the part of done that earlier processes did
	speedup   float64       // from runs that go in parallel
	forecast  time.Time     // when the folder last heard of the time left
	lastLine  time.Time
}

func (p *Process) newProgress(b *batch.Batch) *progress {
	pr := &progress{batch: b, stderr: p.stderr, began: time.Now(), lastLine: time.Now(), shares: map[int]float64{}}
	pr.takeStock()
	if pr.stderr.screen != nil && p.Getenv("TERM") != "dumb" {
		pr.bars = mpb.New(mpb.WithOutput(pr.stderr.to), mpb.WithWidth(30))
		pr.bar = pr.bars.AddBar(barSteps, mpb.BarRemoveOnComplete(),
			mpb.PrependDecorators(decor.Name(barName(b.Folder.Manifest.Name))),
			mpb.AppendDecorators(decor.Any(func(decor.Statistics) string { return pr.status() })))
		pr.terminal = pr.stderr.redirect(pr.bars)
	} else if !b.Folder.Manifest.Simulated && pr.finished < pr.planned {
		fmt.Fprintf(pr.stderr, "%s: %s, about %s\n", text.Printable(b.Folder.Manifest.Name), text.Plural(pr.planned-pr.finished, "run"), roughly(pr.left()))
	}
	return pr
}

// barName shortens a long name, to leave room for the bar and the time left.
func barName(name string) string {
	const most = 20
	if letters := []rune(name); len(letters) > most {
		name = string(letters[:most-1]) + "…"
	}
	return text.Printable(name) + " "
}

// takeStock starts from what the folder holds already.
func (pr *progress) takeStock() {
	b := pr.batch
	statuses, _ := b.Statuses() // playing the runs meets the same error, and reports it
	var left []result.PlannedRun
	for _, s := range statuses {
		if !s.Wanted() {
			continue
		}
		pr.planned, pr.total, pr.shares[s.Planned.Number] = pr.planned+1, pr.total+pr.weight(s.Planned), 0
		if s.Complete() {
			pr.finished, pr.done = pr.finished+1, pr.done+pr.weight(s.Planned)
		} else {
			left = append(left, s.Planned)
		}
	}
	if pr.inherited, pr.speedup = pr.done, 1; len(left) > 0 && !b.Folder.Manifest.Simulated {
		pr.speedup = (pr.total - pr.done).Seconds() / batch.Duration(b.Experiments, left, b.Rules, b.Capacity).Seconds()
	}
}

func (pr *progress) weight(planned result.PlannedRun) time.Duration {
	return batch.LiveTime(pr.batch.Variant(planned))
}

// left is the real time still to go, or 0 if that cannot be told yet.
func (pr *progress) left() time.Duration {
	switch done := pr.done - pr.inherited; {
	case !pr.batch.Folder.Manifest.Simulated:
		return units.Scale(pr.total-pr.done, 1/pr.speedup)
	case done > 0:
		return units.Scale(time.Since(pr.began), (pr.total-pr.done).Seconds()/done.Seconds())
	default:
		return 0
	}
}

func roughly(d time.Duration) string {
	if d >= time.Hour {
		return units.FormatDuration(d.Round(time.Minute))
	}
	return units.FormatDuration(max(time.Second, d.Round(time.Second)))
}

func (pr *progress) status() string {
	pr.mu.Lock()
	defer pr.mu.Unlock()
	share := pr.done.Seconds() / pr.total.Seconds()
	text := fmt.Sprintf("%.0f%%, %d of %s", 100*share, pr.finished, text.Plural(pr.planned, "run"))
	if left := pr.left(); left > 0 {
		text += ", " + roughly(left) + " left"
	}
	return text
}

// advance returns whether a plain line is due, if one may come this often.
func (pr *progress) advance(planned result.PlannedRun, share float64, every time.Duration) bool {
	pr.mu.Lock()
	if _, counted := pr.shares[planned.Number]; !counted { // an optional run
		pr.planned, pr.total = pr.planned+1, pr.total+pr.weight(planned)
	}
	pr.done += units.Scale(pr.weight(planned), share) - units.Scale(pr.weight(planned), pr.shares[planned.Number])
	pr.shares[planned.Number] = share
	if left := pr.left(); left > 0 && time.Since(pr.forecast) >= forecastInterval {
		pr.forecast = time.Now()
		pr.batch.Folder.Forecast(pr.forecast.Add(left))
	}
	step := min(barSteps-1, int64(barSteps*pr.done.Seconds()/pr.total.Seconds()))
	due := pr.bar == nil && time.Since(pr.lastLine) >= every
	if due {
		pr.lastLine = time.Now()
	}
	pr.mu.Unlock()
	if pr.bar != nil {
		pr.bar.SetCurrent(step)
	}
	return due
}

func (pr *progress) Advanced(attempt *result.Attempt, share float64) {
	if pr.advance(attempt.Planned, share, lineInterval) {
		fmt.Fprintln(pr.stderr, pr.status())
	}
}

func (pr *progress) Finished(attempt *result.Attempt, run *result.Run) {
	every := time.Duration(0)
	if run.Mode == result.Sim {
		every = simLineInterval
	}
	share := 1.0
	if run.Status != result.Complete && (pr.batch.Rules.Retries > 0 || run.Disturbance.Transient() && pr.batch.Rules.Repeats > 0) {
		share = 0 // it is played again
	}
	due := pr.advance(attempt.Planned, share, every)
	if run.Status == result.Complete {
		pr.mu.Lock()
		pr.finished++
		pr.mu.Unlock()
	}
	name := fmt.Sprintf("run %d (seed %d)", attempt.Planned.Number, run.Seed)
	if len(run.Params) > 0 {
		name = fmt.Sprintf("run %d (%s, seed %d)", attempt.Planned.Number, run.Params, run.Seed)
	}
	switch {
	case run.Status != result.Complete:
		fmt.Fprintln(pr.stderr, text.Printable(fmt.Sprintf("%s %s: %s", name, run.Status, run.Reason)))
	case due:
		fmt.Fprintln(pr.stderr, text.Printable(fmt.Sprintf("%s complete: %d requests, %d hits; %s", name, run.Requests, run.Hits, pr.status())))
	}
	if at := slices.IndexFunc(run.Warnings, record.IsForged); at >= 0 {
		fmt.Fprintln(pr.stderr, text.Printable(fmt.Sprintf("warning: %s: %s", name, run.Warnings[at])))
	}
	if run.Lagged && run.Status == result.Complete {
		fmt.Fprintf(pr.stderr, "warning: %s lagged behind its schedule by up to %s; lower time_scale or the load on this machine\n",
			text.Printable(name), units.FormatSI(run.Lag.Max, "s"))
	}
}

func (pr *progress) close() {
	if pr.bars != nil {
		pr.stderr.redirect(pr.terminal)
		pr.bar.Abort(true)
		pr.bars.Wait()
	}
}
