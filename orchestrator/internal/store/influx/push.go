package influx

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"testbed/orchestrator/internal/store/result"
)

// Report says what became of a folder's points.
type Report struct {
	URL    string `json:"url"`
	Bucket string `json:"bucket"`
	// Complete is true if every point of the folder is in InfluxDB.
	Complete     bool   `json:"complete"`
	Accepted     int    `json:"accepted"`
	Rejected     int    `json:"rejected"`
	RejectedFile string `json:"rejected_file,omitempty"`
	// Unreadable lists the first few files that could not be read to their end.
	Unreadable []string `json:"unreadable,omitempty"`
}

// transfer is one sending of a folder.
type transfer struct {
	source *source
	sender *sender
}

func newTransfer(ctx context.Context, folder *result.Folder, target Target, closing <-chan struct{}, retryFor time.Duration, log *slog.Logger) transfer {
	s := &sender{
		server: newServer(target, log), rejects: &rejects{path: folder.Path(RejectedFile), log: log},
		log: log, sideBySide: 1, closing: closing, retryFor: retryFor,
	}
	return transfer{newSource(folder, func(line []byte) error { return s.add(ctx, line) }), s}
}

// conclude takes the error that stopped the transfer, if any, and adds every
// other reason why InfluxDB lacks points.
func (t transfer) conclude(err error) (Report, error) {
	target, rejects := t.sender.server.target, t.sender.rejects
	t.sender.server.client.CloseIdleConnections()
	report := Report{URL: target.URL, Bucket: target.Bucket, Accepted: t.sender.accepted, Rejected: rejects.count, Unreadable: t.source.faults}
	errs := []error{err, rejects.close(err == nil)}
	if rejects.count > 0 {
		report.RejectedFile = rejects.path
		errs = append(errs, fmt.Errorf("InfluxDB rejected %d of the points, which are kept in %s; the first reason: %s", rejects.count, rejects.path, rejects.first))
	}
	for _, fault := range t.source.faults {
		errs = append(errs, errors.New("not all could be read: "+fault))
	}
	err = errors.Join(errs...)
	report.Complete = err == nil
	return report, err
}

// Push sends all that a folder holds. It bears with a server that is down or
// busy for retryFor at a time. The error is nil only if every point got in.
func Push(ctx context.Context, folder *result.Folder, target Target, retryFor time.Duration, log *slog.Logger) (Report, error) {
	closing := make(chan struct{})
	close(closing)
	t := newTransfer(ctx, folder, target, closing, retryFor, log)
	t.sender.sideBySide = 4 // a follower leaves the cores to its runs
	err := t.source.all(folder.AllAttempts())
	if err == nil {
		err = t.sender.flush(ctx)
	}
	return t.conclude(err)
}
