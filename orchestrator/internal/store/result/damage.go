package result

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"testbed/internal/record"
)

// errDamaged marks a JSON file of the folder that cannot be decoded.
var errDamaged = errors.New("is damaged")

func damaged(path string, err error) error {
	if err != nil {
		return fmt.Errorf("%s %w: %w; restore it from a copy", path, errDamaged, err)
	}
	return nil
}

// rebuild works out an attempt's summary again. It returns nil if run.json is lost too,
// or no journal was kept: the attempt then counts as one that never finished.
func (a *Attempt) rebuild() *Run {
	info, err := a.Info()
	if err != nil || info.Setup.Validate() != nil || a.Planned.SummaryOnly {
		return nil
	}
	run := a.Tally(info).Run()
	run.Warnings = append(run.Warnings, "its summary.json was damaged, and was rebuilt from the journals")
	// A run that was stopped in good order has whole journals too.
	if run.Status == Complete && a.reached(info) < info.Setup.Duration {
		run.Status, run.Reason = Interrupted, "its records end before the experiment does"
	}
	return &run
}

// reached is the experiment time of the sensors' last totals.
func (a *Attempt) reached(info *Info) (at time.Duration) {
	for _, sender := range info.Senders() {
		_ = record.Each(a.Journal(sender), func(r record.Record) { // the tally reports a broken journal
			if totals, ok := r.(*record.Energy); ok {
				at = max(at, totals.At)
			}
		})
	}
	return at
}

// Repair stores a rebuilt summary in place of a damaged one, and reports whether it did.
func (a *Attempt) Repair() (bool, error) {
	if _, err := a.storedBrief(); !errors.Is(err, errDamaged) {
		return false, nil
	}
	run := a.rebuild()
	if run == nil {
		return false, nil
	}
	return true, a.Finish(run)
}

// Verify says why an attempt's run.json or one of its journals is not whole,
// or a journal is not that of the run in its summary.
func (a *Attempt) Verify(run *Run) error {
	senders, err := a.senders()
	if err != nil || a.Planned.SummaryOnly {
		return err
	}
	for _, sender := range senders {
		path := a.Journal(sender)
		end, err := record.Verify(path)
		if err == nil {
			err = run.CheckEnd(path, &end)
		}
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return fmt.Errorf("the journal %s is missing", path)
		case errors.Is(err, record.ErrUnfinished):
			return fmt.Errorf("the journal %s is damaged: it stops before its last record", path)
		case err != nil:
			return err
		}
	}
	return nil
}

// CheckEnd takes the last record of one of the run's journals, or nil if it has none.
// It says why the journal is unfinished or another run's.
func (r *Run) CheckEnd(path string, end *record.End) error {
	if end == nil {
		return fmt.Errorf("%s: %w", path, record.ErrUnfinished)
	}
	if end.Run != "" && end.Run != r.ID {
		return fmt.Errorf("the journal %s belongs to another run, %q", path, end.Run)
	}
	return nil
}

// senders lists the journals that run.json names. A simulation has one, so its file is only checked.
func (a *Attempt) senders() ([]string, error) {
	if a.Identity.Mode == Sim && a.preloaded == nil {
		if data, err := readVersioned(filepath.Join(a.Dir, infoFile)); err == nil && json.Valid(data) {
			return []string{OwnSender}, nil
		}
	}
	info, err := a.Info()
	return info.Senders(), err
}

// Damage says what has happened to the files of a finished attempt, or "" if nothing.
func (a *Attempt) Damage() string {
	run, err := a.storedBrief()
	if errors.Is(err, errDamaged) && a.Planned.SummaryOnly {
		return fmt.Sprintf("the summary.json in %s is damaged, so its run is left out; `testbed resume` simulates it again", a.Dir)
	}
	if errors.Is(err, errDamaged) {
		return fmt.Sprintf("the summary.json in %s is damaged, so its figures come from the journals; `testbed resume` stores them again", a.Dir)
	}
	if run == nil || run.Status != Complete {
		return ""
	}
	if err := a.Verify(run); err != nil {
		return fmt.Sprintf("run %d was complete, but %v; restore that file from a copy, or play the run again with `testbed resume --redo-damaged`",
			a.Planned.Number, err)
	}
	return ""
}
