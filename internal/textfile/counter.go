package textfile

import (
	"slices"
	"strings"
	"time"

	"testbed/internal/units"
)

// Counter follows one clock past midnight, a wrap or a restart.
type Counter struct {
	started    bool
	first      time.Duration
	last       time.Duration // as written
	highest    time.Duration
	step, most time.Duration // the last step forward, and the longest
	// offset is what the midnights, wraps and restarts so far add.
	offset time.Duration
	// period is that of the last midnight or wrap; 0 if there was none.
	period time.Duration
	// wentBack is true once a time was out of order.
	wentBack bool
	// fell is true once a time was earlier than the one before, for whatever reason.
	fell bool
}

// blocks tells a file that lists one sensor after another, where time starts again with each.
type blocks struct {
	mixed   bool
	current string
	length  int // of the current block
	// began is true if this row is the first of a block, and follows one of several rows.
	began bool
	seen  map[string]bool
}

func (b *blocks) meet(sensor string) {
	const mostSensors = 1 << 12
	b.began = false
	if sensor == b.current {
		b.length++
		return
	}
	if b.seen[sensor] || len(b.seen) == mostSensors {
		*b = blocks{mixed: true}
		return
	}
	if b.seen == nil {
		b.seen = map[string]bool{}
	}
	b.current, b.began, b.length = strings.Clone(sensor), b.length > 1, 1
	b.seen[b.current] = true
}

// follow returns a time as written plus what the clock has lost by starting again.
func (t *Table) follow(c *Counter, at time.Duration) time.Duration {
	switch step := at - c.last; {
	case !c.started:
		c.started, c.first, c.highest = true, at, at
	case step < 0:
		c.fell = true
		t.goBack(c, at)
	case t.clock.form == timeOfDay && c.fell && c.step == 0 && c.period == 0 && step > day/2 && !isSet(t.file.Format.Restarts, false):
		c.offset -= day // midnight, in a file that has its newest row first
	case c.period > 0 && step > c.period-c.period/24:
		c.offset -= c.period // a late row from before the clock started again
	default:
		c.stepTo(at)
	}
	c.last, c.highest = at, max(c.highest, at)
	return at + c.offset
}

// stepTo notes an ordinary step, to a time that is no earlier than the last.
func (c *Counter) stepTo(at time.Duration) {
	if step := at - c.last; step > 0 {
		c.step, c.most = step, max(c.most, step)
	}
	c.last = at
}

// goBack decides what a time earlier than that of the row before means.
func (t *Table) goBack(c *Counter, at time.Duration) {
	clock, restarts, back := &t.clock, t.file.Format.Restarts, c.last-at
	switch wrap := t.wrapPeriod(c, at); {
	case isSet(restarts, false):
	// The next sensor of a file in blocks starts at about the time of the first, which may be just before midnight.
	case clock.blocks.began && (clock.form != timeOfDay || (at-c.first).Abs() < time.Hour || c.offset == 0 && at > c.first):
		c.offset = 0
	case clock.blocks.began && at+day-c.first < time.Hour:
		c.offset, c.period = day, day
	case clock.form == timeOfDay && c.highest < day && (back > day/2 || isSet(restarts, true)):
		c.offset, c.period = c.offset+day, day
		if restarts == nil && (day-back > time.Hour || c.wentBack) {
			t.WarnOncef("the time of day goes back, which was read as the next day; add %s to confirm that, or false if the rows are out of order",
				t.file.Setting("restarts", true))
		}
	case wrap > 0:
		c.offset, c.period = c.offset+wrap, wrap
		if restarts == nil {
			t.WarnOncef("the clock wraps after %s, and was continued; add %s to confirm that, or false if the rows are out of order",
				units.FormatDuration(wrap), t.file.Setting("restarts", true))
		}
	case t.file.Lenient: // the caller can look at the rows that follow
	case isSet(restarts, true):
		c.offset += back + c.step
	case clock.form == localStamp && !c.wentBack && c.step > 0 && endsSummerTime(clock.first.Add(at), back):
		t.WarnOncef("the time goes back as at the end of summer time, which was read as rows out of order; add %s to carry on instead, or false to confirm",
			t.file.Setting("restarts", true))
	default:
		c.wentBack = true
		if clock.form == timeOfDay && back > time.Hour || clock.form == elapsed && back >= (c.highest-c.first)/2 {
			t.WarnOncef("the time goes back, which was read as rows out of order; add %s if the clock started again, or false to confirm",
				t.file.Setting("restarts", true))
		}
	}
}

// endsSummerTime reports whether a local time went back as clocks do, early on a Sunday in autumn or spring.
func endsSummerTime(at time.Time, back time.Duration) bool {
	inSeason := slices.Contains([]time.Month{time.April, time.October, time.November}, at.Month())
	return inSeason && at.Weekday() == time.Sunday && at.Hour() < 4 && back >= time.Minute && back <= time.Hour
}

// wrapPeriod returns the range of a binary counter that has just overflowed, or 0.
func (t *Table) wrapPeriod(c *Counter, at time.Duration) time.Duration {
	if t.clock.form != elapsed || c.wentBack || at < 0 {
		return 0
	}
	for _, bits := range []int{16, 24, 31, 32} {
		period := units.Scale(1<<bits, t.clock.unit)
		across := period - c.last + at
		if c.highest < period && across <= period/8 && across <= max(10*c.most, period/1000) {
			return period
		}
	}
	return 0
}

// SeparateBy names the column that tells one series of times from another, if that is not the sensor's.
func (t *Table) SeparateBy(column int) { t.clock.sensor = column }
