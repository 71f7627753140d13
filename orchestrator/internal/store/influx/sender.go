package influx

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"time"
)

const (
	batchBytes   = 1 << 20
	firstBackoff = 100 * time.Millisecond
	lastBackoff  = 10 * time.Second
	// longestPause bounds what a server can ask for with Retry-After.
	longestPause = 5 * time.Minute
)

// sender delivers lines in batches. It holds a few batches, and blocks until the
// server has taken or rejected each line: the folder is the queue.
type sender struct {
	server  *server
	rejects *rejects
	log     *slog.Logger
	// sideBySide is how many full batches are written at once. The server takes one core for each.
	sideBySide int
	full       []string
	batch      []byte
	// conclusions are the lines that show a run as complete. They follow all that came before them.
	conclusions []byte
	accepted    int
	// Until closing is closed the sender never gives up. From then on it bears
	// with a failing server for retryFor.
	closing  <-chan struct{}
	retryFor time.Duration
}

func (s *sender) add(ctx context.Context, line []byte) error {
	if concludes(line) {
		s.conclusions = append(s.conclusions, line...)
	} else {
		s.batch = append(s.batch, line...)
	}
	if len(s.batch) >= batchBytes {
		s.full, s.batch = append(s.full, string(s.batch)), s.batch[:0]
	}
	// The first batch goes alone, since it may find that the database has to be made.
	if len(s.full) >= s.sideBySide || len(s.full) > 0 && s.accepted == 0 || len(s.conclusions) >= batchBytes {
		return s.flush(ctx)
	}
	return nil
}

// flush tries the full batches side by side. All else, such as trying again, is done in turn.
func (s *sender) flush(ctx context.Context) error {
	full, rest := s.full, string(s.batch)+string(s.conclusions)
	s.full, s.batch, s.conclusions = nil, s.batch[:0], s.conclusions[:0]
	tries := make([]try, len(full))
	var writers sync.WaitGroup
	for i, lines := range full {
		writers.Go(func() { tries[i] = s.try(ctx, lines) })
	}
	writers.Wait()
	var failed []try
	for _, t := range tries {
		if t.err == nil {
			s.accepted += strings.Count(t.lines, "\n")
		} else {
			failed = append(failed, t)
		}
	}
	for i, t := range failed {
		if i > 0 { // the first has waited for the server, so this refusal is out of date
			t = s.try(ctx, t.lines)
		}
		if err := s.settle(ctx, t); err != nil {
			return err
		}
	}
	if rest == "" {
		return nil
	}
	return s.deliver(ctx, rest)
}

// try is the first write of some lines.
type try struct {
	lines string
	// deadline is when to give up on them. It is zero if the sender was not yet closing.
	deadline time.Time
	err      error
}

func (s *sender) try(ctx context.Context, lines string) try {
	t := try{lines: lines}
	select {
	case <-s.closing:
		t.deadline = time.Now().Add(s.retryFor)
	default:
	}
	t.err = s.server.write(ctx, lines)
	return t
}

func (s *sender) deliver(ctx context.Context, lines string) error {
	return s.settle(ctx, s.try(ctx, lines))
}

// settle halves a rejected batch until it has found the lines at fault.
// The good ones may so be written twice, which changes nothing.
func (s *sender) settle(ctx context.Context, first try) error {
	lines, count := first.lines, strings.Count(first.lines, "\n")
	rejection, err := s.retry(ctx, first)
	switch {
	case err != nil:
		return err
	case rejection == nil:
		s.accepted += count
		return nil
	case count == 1 || rejection.dropped() == count:
		s.rejects.keep(lines, count, rejection.reason())
		return nil
	}
	middle := strings.LastIndexByte(lines[:len(lines)/2], '\n') + 1
	if middle == 0 {
		middle = strings.IndexByte(lines, '\n') + 1
	}
	if err := s.deliver(ctx, lines[:middle]); err != nil {
		return err
	}
	return s.deliver(ctx, lines[middle:])
}

// retry repeats a write until the server takes the lines or finds fault with some.
func (s *sender) retry(ctx context.Context, first try) (*refusal, error) {
	deadline, err := first.deadline, first.err
	reported := -1 // the status last warned of, with 0 for no answer
	for backoff := firstBackoff; ; backoff = min(2*backoff, lastBackoff) {
		closing := s.closing
		select {
		case <-closing:
			if closing = nil; deadline.IsZero() {
				deadline, backoff = time.Now().Add(s.retryFor), firstBackoff
			}
		default:
		}
		r, refused := errors.AsType[*refusal](err)
		if err == nil || refused && r.blamesPoints() {
			if reported >= 0 {
				s.log.Info("InfluxDB takes points again")
			}
			return r, nil
		}
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		if !refused {
			r = &refusal{}
		}
		err = fmt.Errorf("InfluxDB at %s: %w", s.server.target.URL, err)
		pause := min(max(backoff, r.retryAfter), longestPause)
		if closing == nil && (refused && !r.passing() || pause > time.Until(deadline)) {
			return nil, err
		}
		if r.status != reported {
			s.log.Warn("points wait in the result folder", "cause", err)
			reported = r.status
		}
		select {
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		case <-closing:
		case <-time.After(pause):
		}
		err = s.server.write(ctx, first.lines)
	}
}
