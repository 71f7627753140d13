package textfile

import (
	"strings"
	"time"
)

// These bound what Events remembers. A table with more has a column that never repeats.
const mostEndings, mostEndingBytes = 1 << 17, 4 << 20

// Event is a row's time, and the number of what happened then.
type Event struct {
	At     time.Duration
	Line   int
	Number int32
}

// Events reads a long table in which the same things happen again and again. Most of
// its rows are a plain time and then an ending that an earlier row had. Such a row
// gets the earlier row's number, and is not taken apart.
type Events struct {
	table    *Table
	identify func(at time.Duration) int32
	known    *endings // nil if nothing is remembered
	batch    [512]Event
}

// Events reads the rest of the table. identify gives the current row a number,
// which must be the same for rows that differ only in their time.
func (t *Table) Events(identify func(at time.Duration) int32) *Events {
	e := &Events{table: t, identify: identify}
	if t.clock.column == 0 && t.rows.delimiter != ' ' && t.filters == nil && t.watch == nil {
		e.known = newEndings()
	}
	return e
}

// Next returns some more events, or none at the end. They are valid until the next call.
func (e *Events) Next() []Event {
	t, count := e.table, 0
	for {
		count += e.readKnown(e.batch[count:])
		if count == len(e.batch) || !t.Next() {
			return e.batch[:count]
		}
		at := t.Time()
		number := e.identify(at)
		if t.err != nil {
			return e.batch[:count]
		}
		e.batch[count] = Event{at, t.Line(), number}
		count++
		e.remember(number)
	}
}

// isSteady reports whether a later plain time needs nothing but to be noted.
func (e *Events) isSteady() bool {
	c := &e.table.clock
	return e.known != nil && e.table.err == nil && c.plain && c.unusedDate < 0 && (c.sensor < 0 || c.blocks.mixed) &&
		c.counter.offset == 0 && c.counter.period == 0
}

// remember keeps the ending of the current row, if that is one line and starts with a plain time.
func (e *Events) remember(number int32) {
	if !e.isSteady() {
		return
	}
	r := &e.table.rows
	ending := r.written[scanDecimal(r.written).size:]
	isOneLine := ending != "" && strings.IndexByte(ending, '\n') == len(ending)-1
	if isOneLine && (ending[0] == r.delimiter || ending[0] == '\n') {
		e.known.add(ending, number)
	}
	if e.known.len() > mostEndings || e.known.longBytes > mostEndingBytes {
		e.known = nil
	}
}

// readKnown reads on while rows are in order of time and end as an earlier one did.
func (e *Events) readKnown(into []Event) (count int) {
	if !e.isSteady() {
		return 0
	}
	t := e.table
	r, counter := &t.rows, &t.clock.counter
	text := r.unread
	for ; count < len(into); count++ {
		written := scanDecimal(text)
		value, isNumber := written.value(text)
		at, plain := t.plainTime(value, written.point)
		number, size := e.known.find(text[written.size:])
		if !isNumber || !plain || size == 0 || at < counter.last {
			break
		}
		counter.stepTo(at)
		text = text[written.size+size:]
		into[count].At, into[count].Line, into[count].Number = at, r.consumed+count+1, number
	}
	if count > 0 {
		r.unread, r.consumed, t.kept = text, r.consumed+count, t.kept+count
		r.line = r.consumed
		counter.highest = max(counter.highest, counter.last)
		t.clock.latest = max(t.clock.latest, counter.last)
	}
	return count
}
