package textfile

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"testbed/internal/units"
)

// Unix times from 2001 to 2099, in seconds. No run lasts that long.
const firstUnix, lastUnix = 1e9, 4.1e9

// clock reads a table's times.
type clock struct {
	column int   // -1 if the table has no time
	date   int   // the column that has the day; -1 if there is none
	parts  []int // the columns from year to second, if each has its own
	sensor int   // -1 if the rows name no sensor
	// unusedDate is a column of dates that is no part of the time, or -1. firstDate is its first cell.
	unusedDate int
	firstDate  string

	// unit is the nanoseconds that 1 stands for. If hasUnit is false, it is a second.
	unit    float64
	hasUnit bool
	// remark is what the title has in brackets if that is no unit, such as "UTC".
	remark string
	// pair says what 14:05 means: "h:m", "m:s", or "" if that is not known.
	pair      string
	dateOrder string
	// compact is true if digits alone are a date, as 20260301, or a time of day after one.
	compact   bool
	fromFirst bool // only differences of times count

	form form
	// plain is true if a number is simply a time since the start.
	plain            bool
	first, previous  time.Time
	typicalYear      bool // each month may be from another year
	earliest, latest time.Duration
	counter          Counter
	blocks           blocks
}

// Time returns the row's time. Dates and times of day count from the first row, and
// are negative for an earlier one. Subtract Span's Start for the time in a run.
func (t *Table) Time() time.Duration {
	c := &t.clock
	if c.sensor >= 0 && !c.blocks.mixed {
		c.blocks.meet(t.cell(c.sensor))
	}
	at, err := t.ParseTime(&c.counter)
	if err != nil {
		t.Failf("%v", err)
	}
	return at
}

// ParseTime is Time that leaves a faulty cell to the caller. A table that mixes
// the clocks of several devices needs a Counter for each.
func (t *Table) ParseTime(counter *Counter) (time.Duration, error) {
	c := &t.clock
	// Plain numbers, as in the rows before, are nearly every row of a long trace.
	number, point, ok := parsePlain(t.cell(c.column))
	at, plain := t.plainTime(number, point)
	if !ok || !plain {
		var err error
		if at, err = t.readTime(c.text(t.rows.cells)); err != nil {
			return 0, fmt.Errorf("%s: %w", t.header.name(c.column), err)
		}
	}
	at = t.follow(counter, at)
	if at.Abs() > units.MaxDuration {
		return 0, fmt.Errorf("%s: the clock has run for more than 20 years; check the rows before this one", t.header.name(c.column))
	}
	c.earliest, c.latest = min(c.earliest, at), max(c.latest, at)
	if c.unusedDate >= 0 {
		t.checkUnusedDate()
	}
	if t.watch != nil {
		t.watch.see(t, at)
	}
	return at, nil
}

// plainTime returns a number as a time since the start, if that is how the rows before were read.
func (t *Table) plainTime(number float64, point bool) (at time.Duration, ok bool) {
	const underHalf = 0.49999999999999994 // adding it rounds as math.Round does, in one step
	raw := float64(number * t.clock.unit)
	ok = t.clock.plain && (!point || t.numbers.decimalMark == '.') && raw >= 0 && raw < float64(units.MaxDuration)
	return time.Duration(raw + underHalf), ok
}

// checkUnusedDate warns once if the date changes beside a time that has none.
func (t *Table) checkUnusedDate() {
	c := &t.clock
	if cell := t.cell(c.unusedDate); cell == "" || cell == c.firstDate {
		return
	}
	if _, isStamp := scanCompact(c.firstDate); c.form == timeOfDay || c.form == elapsed && isStamp {
		t.Warnf("the column %q changes, but the time was taken from %q alone; to confirm or change that, add %s",
			t.Title(c.unusedDate), t.Title(c.column), t.file.Entries("columns", append(t.chosenColumns(), Time.Name, t.Title(c.column))...))
	}
	c.unusedDate = -1
}

// text returns a row's time as one text, however many columns it takes.
func (c *clock) text(row []string) string {
	switch {
	case c.parts != nil && c.parts[0] != c.column:
		return fmt.Sprintf("%s-%s-%s %s", cellOf(row, c.parts[0]), cellOf(row, c.parts[1]), cellOf(row, c.parts[2]), cellOf(row, c.column))
	case c.parts != nil:
		cells := []any{"", "", "", "0", "0", "0"}
		for i, column := range c.parts {
			cells[i] = cellOf(row, column)
		}
		return fmt.Sprintf("%s-%s-%s %s:%s:%s", cells...)
	case c.date >= 0:
		return dayIn(cellOf(row, c.date)) + " " + cellOf(row, c.column)
	default:
		return cellOf(row, c.column)
	}
}

// dayIn returns a cell of a column of dates, which a spreadsheet may write as a day number, or with its midnight.
func dayIn(cell string) string {
	if len(cell) == len("46082") {
		if days, err := strconv.Atoi(cell); err == nil && days >= firstDayNumber && days < lastDayNumber {
			return fromDayNumber(float64(days), cell).Format(time.DateOnly)
		}
	}
	return strings.TrimSuffix(cell, " 00:00:00")
}

func (t *Table) readTime(text string) (time.Duration, error) {
	c := &t.clock
	scan := scanStamp
	if c.compact {
		scan = scanCompact
	}
	if w, isStamp := scan(text); isStamp {
		return t.fromStamp(w, text)
	}
	if c.compact || len(text) > 1 && strings.ContainsAny(text[1:], ":/") {
		return 0, fmt.Errorf("%.40q is not a time; give seconds, or a date such as 2026-03-01 14:05:00", text)
	}
	number, err := t.numbers.parse(fromLegacy(text))
	if err == nil {
		return t.fromNumber(number, text)
	}
	if span, spanErr := units.ParseDuration(fromLegacy(text)); spanErr == nil {
		return span, c.keepForm(elapsed, text)
	}
	return 0, fmt.Errorf("%w, in seconds, or a date such as 2026-03-01 14:05:00", err)
}

func (t *Table) fromStamp(w writtenStamp, text string) (time.Duration, error) {
	c := &t.clock
	if !w.hasDate {
		return t.fromTimeOfDay(w, text)
	}
	if w.order == "" && c.dateOrder == "" {
		if err := t.settleDateOrder(w, text); err != nil {
			return 0, err
		}
	}
	at, exists := w.in(c.dateOrder, time.UTC)
	switch {
	case !exists && w.order == "":
		return 0, fmt.Errorf("%q is not a day of the calendar in the order %s; correct it, or set %s", text, c.dateOrder, t.file.Key("date_order"))
	case !exists:
		return 0, fmt.Errorf("%q is not a day of the calendar; correct it", text)
	}
	at = t.inOneYear(at)
	if w.zoned {
		return c.since(at, zonedStamp, text)
	}
	return c.since(at, localStamp, text)
}

// inOneYear joins the months of a typical year, as PVGIS and NREL publish it, which are each from another year.
func (t *Table) inOneYear(at time.Time) time.Time {
	const year = 365 * day
	c, restarts := &t.clock, t.file.Format.Restarts
	if !c.typicalYear && !c.previous.IsZero() && at.Sub(c.previous).Abs() > year-2*day && at.Day() == 1 && !isSet(restarts, false) {
		step := withoutYear(at).Sub(withoutYear(c.previous))
		c.typicalYear = step > 0 && step <= day && at.Month() != c.first.Month() && c.previous.Sub(c.first) < year && !c.blocks.began
		if c.typicalYear && restarts == nil {
			t.Warnf("the next month is from another year, so the file was read as one typical year; add %s to confirm that, or false to keep the years",
				t.file.Setting("restarts", true))
		}
	}
	c.previous = at
	if !c.typicalYear {
		return at
	}
	return c.first.Add((withoutYear(at).Sub(withoutYear(c.first)) + year) % year)
}

// withoutYear moves a time into a year that has no 29 February.
func withoutYear(at time.Time) time.Time { return at.AddDate(2001-at.Year(), 0, 0) }

func (t *Table) fromTimeOfDay(w writtenStamp, text string) (time.Duration, error) {
	c := &t.clock
	if w.clockParts == 2 && !w.twelveHour {
		switch fraction := w.clock % time.Minute; {
		case c.pair == "m:s" || c.pair == "" && fraction > 0:
			return (w.clock-fraction)/60 + fraction, c.keepForm(elapsed, text)
		case c.pair == "":
			return 0, fmt.Errorf("%q could be hours and minutes, or minutes and seconds; add %s, or \"m:s\"", text, t.file.Entries("units", "time", "h:m"))
		}
	}
	return c.since(time.Unix(0, 0).UTC().Add(w.clock-w.offset), timeOfDay, text)
}

func (t *Table) fromNumber(number float64, text string) (time.Duration, error) {
	c := &t.clock
	switch seconds := number * c.unit / 1e9; {
	case c.unit == float64(day) && number >= firstDayNumber && number < lastDayNumber:
		return c.since(fromDayNumber(number, text), localStamp, text)
	case seconds >= firstUnix && seconds < lastUnix:
		return c.since(c.unixTime(seconds, text), zonedStamp, text)
	case c.remark != "":
		return 0, fmt.Errorf("%q in the header is not a unit of time; name one, as %s", c.remark, t.file.Entries("units", "time", "10us"))
	case seconds < 0 && !c.fromFirst:
		return 0, fmt.Errorf("%s is negative; give the time since the start of the run, or add %s", text, t.file.Setting("start", firstRow))
	case math.Abs(seconds) < units.MaxDuration.Seconds():
		err := c.keepForm(elapsed, text)
		c.plain = err == nil
		return time.Duration(math.Round(number * c.unit)), err
	case c.hasUnit && seconds > 0 && seconds < 100*lastUnix:
		return c.since(c.unixTime(seconds, text), farCount, text)
	default:
		return 0, fmt.Errorf("%.40s is too large for a time in its unit; name the unit, as %s", text, t.file.Entries("units", "time", "ms"))
	}
}

// unixTime is exact for a whole number of small units, which a float64 cannot always hold.
func (c *clock) unixTime(seconds float64, text string) time.Time {
	if unit := int64(c.unit); !scanDecimal(text).point && float64(unit) == c.unit && 1e9%unit == 0 {
		if whole, err := strconv.ParseInt(text, 10, 64); err == nil {
			return time.Unix(whole/(1e9/unit), whole%(1e9/unit)*unit).UTC()
		}
	}
	return time.UnixMicro(int64(seconds*1e6 + 0.5)).UTC()
}

func (c *clock) since(stamp time.Time, form form, text string) (time.Duration, error) {
	if c.form == 0 {
		c.first = stamp
	}
	if err := c.keepForm(form, text); err != nil {
		return 0, err
	}
	span := stamp.Sub(c.first)
	if span.Abs() > units.MaxDuration/2 {
		return 0, fmt.Errorf("%q is more than 10 years from the first row; check its year", text)
	}
	return span, nil
}

func (c *clock) keepForm(form form, text string) error {
	if c.form != 0 && c.form != form {
		return fmt.Errorf("%q is written in another way than the rows before; use one way throughout, with a time zone in all rows or in none", text)
	}
	c.form = form
	return nil
}

// settleDateOrder reads ahead, on a handle of its own, until a date shows which number is the day.
func (t *Table) settleDateOrder(w writtenStamp, text string) error {
	possible := w.orders()
	if len(possible) > 1 && t.isPlainFile() {
		ahead, err := Open(t.file, t.wanted...)
		if err != nil {
			return err
		}
		defer ahead.Close()
		for len(possible) > 1 && ahead.Next() {
			later, ok := scanStamp(ahead.clock.text(ahead.rows.cells))
			if orders := later.orders(); ok && later.hasDate && later.order == "" && orders != nil {
				possible = slices.DeleteFunc(possible, func(order string) bool { return !slices.Contains(orders, order) })
			}
		}
	}
	if len(possible) == 0 {
		return fmt.Errorf("%q is not a day of the calendar; correct it, or set %s", text, t.file.Key("date_order"))
	}
	if len(possible) > 1 {
		// No later row can be read either, so this ends even a lenient table.
		t.Failf("%q does not say which is the day and which the month; add %s, or %q", text, t.file.Setting("date_order", possible[0]), possible[1])
		return t.err
	}
	t.clock.dateOrder = possible[0]
	return nil
}

func (t *Table) isPlainFile() bool {
	info, err := t.handle.Stat()
	return err == nil && info.Mode().IsRegular()
}
