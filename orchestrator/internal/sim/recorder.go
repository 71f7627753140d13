package sim

import (
	"sync"

	"testbed/internal/record"
	"testbed/orchestrator/internal/result"
)

const (
	// A small batch stays in the processor's cache.
	smallBatch = 512
	// Once a run has this many records, another core is worth waking for large batches.
	longRun    = 1 << 19
	largeBatch = 1 << 14
)

// recorder journals and tallies a simulation's records in their order, a batch at a time.
type recorder struct {
	log   *record.Log
	tally *result.Tally

	filling, stored *batch
	storing         sync.WaitGroup
	size, count     int
}

// batch holds copies of the records that the simulation reuses.
type batch struct {
	records   []record.Record
	requests  []record.Request
	fetches   []record.Fetch
	exchanges []record.Exchange
}

func newRecorder(log *record.Log, tally *result.Tally) *recorder {
	return &recorder{log: log, tally: tally, filling: &batch{}, stored: &batch{}, size: smallBatch}
}

func keep[T any](copies *[]T, r *T) *T {
	*copies = append(*copies, *r)
	return &(*copies)[len(*copies)-1]
}

func (r *recorder) add(added record.Record) {
	b := r.filling
	switch reused := added.(type) {
	case *record.Request:
		added = keep(&b.requests, reused)
	case *record.Fetch:
		added = keep(&b.fetches, reused)
	case *record.Exchange:
		added = keep(&b.exchanges, reused)
	}
	if b.records = append(b.records, added); len(b.records) < r.size {
		return
	}
	if r.count += r.size; r.count < longRun {
		r.store(b)
		return
	}
	r.storing.Wait()
	r.filling, r.stored, r.size = r.stored, b, largeBatch
	r.storing.Go(func() { r.store(b) })
}

// flush returns once every record so far is in the log and the tally.
func (r *recorder) flush() {
	r.storing.Wait()
	r.store(r.filling)
}

func (r *recorder) store(b *batch) {
	r.log.AddAll(b.records)
	for _, each := range b.records {
		r.tally.Add(each)
	}
	*b = batch{b.records[:0], b.requests[:0], b.fetches[:0], b.exchanges[:0]}
}
