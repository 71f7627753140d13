// Package export writes a result folder as tidy CSV tables and as line
// protocol. docs/export.md lists the columns.
package export

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"testbed/internal/disk"
	"testbed/internal/problem"
	"testbed/orchestrator/internal/store/influx"
	"testbed/orchestrator/internal/store/result"
)

const (
	format     = 1
	reportFile = "export.json"
	eventsName = "events"
	pointsName = "points"
	maxFaults  = 20
)

// Options says what to write, and where.
type Options struct {
	Dir string
	// Only names the tables to write; none means all.
	Only []string
	// AllAttempts adds the attempts that a later one replaced.
	AllAttempts bool
}

// Report is export.json, which also marks its folder as one that may be written again.
type Report struct {
	Format int    `json:"format"`
	Dir    string `json:"dir"`
	Files  []File `json:"files"`
	// Unreadable lists the first few files of the result that are damaged or missing.
	Unreadable []string `json:"unreadable,omitempty"`
}

// File is one file written. Rows leaves out the header.
type File struct {
	Name string `json:"name"`
	Rows int64  `json:"rows"`
}

// Tables lists the names that Options.Only takes.
func Tables() (names []string) {
	for _, table := range wideTables(&result.Manifest{}) {
		names = append(names, table.name)
	}
	for _, table := range recordTables() {
		names = append(names, table.name)
	}
	return append(names, eventsName, pointsName)
}

type exporter struct {
	ctx     context.Context
	folder  *result.Folder
	options Options
	outputs []*output
	faults  []string
}

// attempt is an attempt with its files read. Either may be nil.
type attempt struct {
	*result.Attempt
	latest bool
	info   *result.Info
	run    *result.Run
}

// Write exports a folder, in constant memory. What cannot be read is in the
// report, and the rest is still written.
func Write(ctx context.Context, folder *result.Folder, options Options) (Report, error) {
	report := Report{Format: format, Dir: options.Dir}
	for _, name := range options.Only {
		if !slices.Contains(Tables(), name) {
			return report, problem.New("--only: there is no table %q; %s", name, problem.Hint(name, Tables()))
		}
	}
	if err := claim(report); err != nil {
		return report, err
	}
	e := &exporter{ctx: ctx, folder: folder, options: options}
	err := e.write()
	for _, out := range e.outputs {
		err = errors.Join(err, out.close())
	}
	whole := err == nil
	for _, out := range e.outputs {
		err, report.Files = errors.Join(err, out.settle(whole)), append(report.Files, out.File)
	}
	if report.Unreadable = e.faults; err != nil {
		return report, fmt.Errorf("cannot export to %s: %w", options.Dir, err)
	}
	return report, report.save()
}

// save does not wait for the disk, which would first have to take the tables.
func (r Report) save() error {
	data, err := json.MarshalIndent(r, "", " ")
	if err != nil {
		return err
	}
	return disk.WriteUnsynced(filepath.Join(r.Dir, reportFile), append(data, '\n'))
}

// claim takes a new or empty folder, or one that an earlier export wrote.
func claim(report Report) error {
	marker := filepath.Join(report.Dir, reportFile)
	if _, err := os.Stat(marker); err == nil {
		return nil
	}
	if entries, _ := os.ReadDir(report.Dir); len(entries) > 0 {
		return problem.At(report.Dir, 0, "holds files that are not an export, and might lose them; choose another folder with --out")
	}
	err := os.MkdirAll(report.Dir, 0o755)
	if err == nil {
		err = report.save()
	}
	if err != nil {
		return problem.At(report.Dir, 0, "cannot be written: %v; choose another folder with --out", err)
	}
	return nil
}

func (e *exporter) wants(table string) bool {
	return len(e.options.Only) == 0 || slices.Contains(e.options.Only, table)
}

func (e *exporter) create(name string) (*output, error) {
	out, err := newOutput(e.options.Dir, name)
	if err == nil {
		e.outputs = append(e.outputs, out)
	}
	return out, err
}

// write does three jobs side by side: reading the attempts, the tables, and the line protocol.
func (e *exporter) write() error {
	jobs, ctx := errgroup.WithContext(e.ctx)
	e.ctx = ctx
	points := &exporter{ctx: ctx, folder: e.folder, options: e.options}
	var queues []queue
	start := func(write func(queue) error) {
		q := make(queue, readAhead)
		queues = append(queues, q)
		jobs.Go(func() error { return write(q) })
	}
	start(e.writeTables)
	if e.wants(pointsName) {
		start(points.writePoints)
	}
	jobs.Go(func() error { return e.feed(queues...) })
	err := jobs.Wait()
	for _, q := range queues {
		q.discard()
	}
	e.outputs = append(e.outputs, points.outputs...)
	for _, text := range points.faults {
		e.fault(text)
	}
	return err
}

// writeTables fills every table in one pass over the attempts.
func (e *exporter) writeTables(q queue) error {
	var wide []*wideWriter
	for _, table := range wideTables(&e.folder.Manifest) {
		if !e.wants(table.name) {
			continue
		}
		w, err := e.openWide(table)
		if err != nil {
			return err
		}
		defer w.draft.file.Close()
		wide = append(wide, w)
	}
	writeRecords, err := e.openRecords()
	if err == nil {
		err = e.eachAttempt(q, func(a *attempt) error {
			for _, w := range wide {
				if err := w.rows(a, w.addRow); err != nil {
					return err
				}
			}
			return writeRecords(a)
		})
	}
	if err != nil {
		return err
	}
	for _, w := range wide {
		if err := w.finish(); err != nil {
			return err
		}
	}
	return e.writeEvents()
}

func (e *exporter) fault(text string) {
	if len(e.faults) < maxFaults && !slices.Contains(e.faults, text) {
		e.faults = append(e.faults, text)
	}
}

// eachAttempt visits the attempts that belong in the tables, if there are any tables.
func (e *exporter) eachAttempt(q queue, visit func(*attempt) error) error {
	for stored, latest := range q.attempts {
		if len(e.outputs) > 0 && (latest || e.options.AllAttempts) {
			if err := visit(e.load(stored, latest)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (e *exporter) load(stored *result.Attempt, latest bool) *attempt {
	a := &attempt{Attempt: new(*stored), latest: latest}
	var err error
	if a.run, err = stored.Finished(); err != nil {
		e.fault(err.Error())
	}
	if info, err := stored.Info(); err == nil {
		a.info, a.Identity = info, info.Identity
	} else if a.complete() || !errors.Is(err, fs.ErrNotExist) {
		e.fault(err.Error())
	}
	return a
}

// complete attempts must have every record. Any other says in its status that it has not.
func (a *attempt) complete() bool { return a.run != nil && a.run.Status == result.Complete }

func (e *exporter) writeEvents() error {
	if !e.wants(eventsName) {
		return nil
	}
	out, err := e.create(eventsName + ".csv")
	if err != nil {
		return err
	}
	fill := func(r *row, event result.Event) {
		r.text("time", event.At.Format(time.RFC3339Nano))
		r.text("kind", string(event.Kind))
		r.text("agent", event.Agent)
		r.text("board", event.Board)
		r.text("text", event.Text)
	}
	out.writeHeader(func(r *row) { fill(r, result.Event{}) })
	events, err := e.folder.Events()
	if err != nil {
		e.fault(err.Error())
	}
	for _, event := range events {
		fill(&out.row, event)
		out.endRow()
	}
	return nil
}

func (e *exporter) writePoints(q queue) error {
	out, err := e.create(pointsName + ".lp")
	if err != nil {
		return err
	}
	unreadable, err := influx.Lines(e.folder, q.attempts, func(line []byte) error {
		out.Rows++
		if _, err := out.w.Write(line); err != nil {
			return err
		}
		return e.ctx.Err()
	})
	for _, text := range unreadable {
		e.fault(text)
	}
	return err
}
