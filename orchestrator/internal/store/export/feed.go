package export

import (
	"context"
	"slices"
	"sync/atomic"

	"testbed/orchestrator/internal/store/result"
)

// readAhead is how many attempts may wait for a writer.
const readAhead = 2

// shared is an attempt that was read once for all writers. The last to finish releases it.
type shared struct {
	attempt *result.Attempt
	latest  bool
	writers atomic.Int32
	release func()
}

func (s *shared) done() {
	if s.writers.Add(-1) == 0 {
		s.release()
	}
}

// queue brings one writer its attempts, in order.
type queue chan *shared

// attempts yields each attempt, and whether it is its run's latest.
func (q queue) attempts(yield func(*result.Attempt, bool) bool) {
	for s := range q {
		more := yield(s.attempt, s.latest)
		s.done()
		if !more {
			return
		}
	}
}

// discard releases what a failed writer has left in a closed queue.
func (q queue) discard() {
	for s := range q {
		s.done()
	}
}

// feed reads the attempts into every queue, and closes the queues.
func (e *exporter) feed(queues ...queue) error {
	for _, q := range queues {
		defer close(q)
	}
	journals := e.wants(pointsName) || slices.ContainsFunc(recordTables(), func(t recordTable) bool { return e.wants(t.name) })
	for stored, latest := range e.folder.AllAttempts() {
		if !latest && !e.options.AllAttempts && !e.wants(pointsName) {
			continue
		}
		loaded, release, err := stored.Preload(journals)
		if err != nil {
			return err
		}
		s := &shared{attempt: loaded, latest: latest, release: release}
		s.writers.Store(int32(len(queues)))
		for _, q := range queues {
			select {
			case q <- s:
			case <-e.ctx.Done():
				s.done()
			}
		}
		if err := context.Cause(e.ctx); err != nil {
			return err
		}
	}
	return nil
}
