package influx

import (
	"cmp"
	"errors"
	"io/fs"
	"iter"
	"path/filepath"
	"slices"

	"testbed/internal/disk"
	"testbed/internal/journal"
	"testbed/internal/record"
	"testbed/orchestrator/internal/store/result"
)

// maxFaults bounds the list of unreadable files in a report.
const maxFaults = 20

// sink takes one line, which is valid only during the call.
type sink func(line []byte) error

// source reads points out of a folder, which may still be growing. It holds
// no records: only its place in the attempts that have not ended.
type source struct {
	folder *result.Folder
	emit   sink
	open   map[int]*feed // by run number
	faults []string

	eventsSent int
	eventLane  lane
	// unsynced says that the files may be only in memory, as a simulation leaves them.
	unsynced bool
}

// feed is how far one attempt has been read.
type feed struct {
	*encoder
	grouped  groupedEncoder
	attempt  *result.Attempt
	journals []cursor
}

type cursor struct {
	path  string
	at    journal.Position
	lanes lanes
	// shared is the lane of its points in by_sensor and by_gateway.
	shared lane
	// end is nil unless the last record read was the journal's end.
	end *record.End
}

func newSource(folder *result.Folder, emit sink) *source {
	return &source{folder: folder, emit: emit, open: map[int]*feed{}, eventLane: lane{count: 1}}
}

// all emits every point that the folder and its attempts have now.
func (s *source) all(attempts iter.Seq2[*result.Attempt, bool]) error {
	if err := s.emit(planPoint(s.folder)); err != nil {
		return err
	}
	for attempt, latest := range attempts {
		if err := s.send(attempt, nil, latest); err != nil {
			return err
		}
		delete(s.open, attempt.Planned.Number)
	}
	return s.events()
}

// advance emits what is new of one planned run. The sink's errors stop it, and so does a
// run that cannot be simulated again. A file that cannot be read is only noted.
func (s *source) advance(planned result.PlannedRun) error {
	attempts, f := s.folder.Attempts(planned), s.open[planned.Number]
	delete(s.open, planned.Number)
	if f != nil && len(attempts) == f.attempt.Identity.Attempt {
		return s.send(f.attempt, f, true)
	}
	for i, attempt := range attempts {
		if err := s.send(attempt, nil, i == len(attempts)-1); err != nil {
			return err
		}
	}
	return nil
}

func (s *source) send(attempt *result.Attempt, f *feed, latest bool) error {
	// The summary is read first: once it exists, the journals are final.
	run, err := attempt.Finished()
	if err != nil {
		s.fault(err)
	}
	readable, release, err := attempt.WithJournals(run)
	if err != nil {
		return err
	}
	defer release()
	if f == nil {
		if run == nil && latest && !underWay(attempt) {
			return nil
		}
		if f = s.start(readable); f == nil {
			return nil
		}
	}
	if s.unsynced {
		settle(attempt)
	}
	counts := latest && run != nil && run.Status == result.Complete
	for i := range f.journals {
		c := &f.journals[i]
		unreadable, err := s.read(f, c, latest)
		if err != nil {
			return err
		}
		// Any other run already says in its status that records are missing.
		if counts {
			s.fault(cmp.Or(unreadable, run.CheckEnd(c.path, c.end)))
		}
	}
	if counts {
		if err := f.summary(run, s.emit); err != nil {
			return err
		}
	}
	if run == nil && latest {
		s.open[attempt.Planned.Number] = f
	}
	return s.emit(f.encoder.attempt(attempt.Planned.Number, run, latest))
}

// settle puts an attempt on disk before InfluxDB hears of it. Otherwise a power
// cut could undo a run that InfluxDB has, and doing it again would show it twice.
func settle(attempt *result.Attempt) {
	_ = filepath.WalkDir(attempt.Dir, func(path string, _ fs.DirEntry, _ error) error {
		_ = disk.SyncDir(path) // it syncs a file too, and a failing disk shows in the run
		return nil
	})
}

// underWay reports whether a run's clock has started. Until then run.json has
// a provisional start, and points dated from it would later be there twice.
func underWay(attempt *result.Attempt) bool {
	reader, err := record.Open(attempt.Journal(result.OwnSender), journal.Position{})
	if err != nil {
		return false
	}
	defer reader.Close()
	for r := reader.Next(); r != nil; r = reader.Next() {
		switch r.(type) {
		case *record.Request, *record.Clock:
			return true
		}
	}
	return false
}

func (s *source) start(attempt *result.Attempt) *feed {
	info, err := attempt.Info()
	if err != nil {
		if !errors.Is(err, fs.ErrNotExist) || underWay(attempt) {
			s.fault(err)
		}
		return nil
	}
	f, senders := &feed{encoder: newEncoder(&s.folder.Manifest, info), attempt: attempt}, info.Senders()
	f.grouped = groupedEncoder{encoder: f.encoder, folder: folderTags(&s.folder.Manifest), sensors: map[int32]string{}, gateways: map[int32]string{}}
	for i, sender := range senders {
		f.journals = append(f.journals, cursor{
			path: attempt.Journal(sender), lanes: newLanes(i, len(senders)),
			shared: sharedLane(i, len(senders), attempt.Planned.Number, len(s.folder.Manifest.Runs)),
		})
	}
	return f
}

// read emits a journal's new records. Of an attempt that has been replaced it
// emits only the notes, which say what broke.
func (s *source) read(f *feed, c *cursor, latest bool) (unreadable, err error) {
	reader, unreadable := record.Open(c.path, c.at)
	if unreadable != nil {
		return unreadable, nil
	}
	defer reader.Close()
	for r := reader.Next(); r != nil; r = reader.Next() {
		c.end, _ = r.(*record.End)
		if _, isNote := r.(*record.Note); !latest && !isNote {
			continue
		}
		if point := f.record(r, &c.lanes); point != nil {
			if err := s.emit(point); err != nil {
				return nil, err
			}
		}
		if err := f.grouped.emit(r, &c.shared, s.emit); err != nil {
			return nil, err
		}
	}
	c.at = reader.Position()
	return reader.Err(), nil
}

// fault notes a file that cannot be read. It ignores nil.
func (s *source) fault(err error) {
	if err != nil && len(s.faults) < maxFaults && !slices.Contains(s.faults, err.Error()) {
		s.faults = append(s.faults, err.Error())
	}
}

// Lines hands each point of a folder to emit, as a line that is valid only
// during the call. Attempts is the folder's AllAttempts, which may be preloaded.
// It returns what could not be read.
func Lines(folder *result.Folder, attempts iter.Seq2[*result.Attempt, bool], emit func(line []byte) error) (unreadable []string, err error) {
	s := newSource(folder, emit)
	err = s.all(attempts)
	return s.faults, err
}
