package textfile

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"

	"testbed/internal/units"
)

var timeUnits = map[string]time.Duration{
	"ns": time.Nanosecond, "nsec": time.Nanosecond, "nanoseconds": time.Nanosecond,
	"us": time.Microsecond, "µs": time.Microsecond, "μs": time.Microsecond, "usec": time.Microsecond, "microseconds": time.Microsecond,
	"ms": time.Millisecond, "msec": time.Millisecond, "millis": time.Millisecond, "milliseconds": time.Millisecond,
	"s": time.Second, "sec": time.Second, "secs": time.Second, "second": time.Second, "seconds": time.Second,
	"m": time.Minute, "min": time.Minute, "mins": time.Minute, "minute": time.Minute, "minutes": time.Minute,
	"h": time.Hour, "hr": time.Hour, "hrs": time.Hour, "hour": time.Hour, "hours": time.Hour,
	"d": 24 * time.Hour, "day": 24 * time.Hour, "days": 24 * time.Hour,
}

// timeForm is how a column writes its times. A column keeps to one.
type timeForm uint8

const (
	elapsed    timeForm = iota + 1 // 1.5 or 90s
	timeOfDay                      // 14:05:00
	localStamp                     // 2026-03-01 14:05:00
	zonedStamp                     // 2026-03-01T14:05:00Z, or Unix time
)

type timeReader struct {
	form  timeForm
	unit  time.Duration
	first time.Time
	// remark is what the title says in brackets if that is no unit, such as "UTC".
	remark string
	// layout is the one that fitted last, which nearly always fits again.
	layout int
}

// Time returns a cell as time since the start. A number is in seconds, or in the
// unit that the column's title names. If the column is Stamped, time counts
// from its first row instead, and is negative for a row that is earlier.
func (t *Table) Time(column int) time.Duration {
	at, err := t.ParseTime(column)
	if err != nil {
		t.Failf("%s: %v", t.title(column), err)
	}
	return at
}

// ParseTime is Time that leaves a faulty cell to the caller.
func (t *Table) ParseTime(column int) (time.Duration, error) {
	r, text := &t.times, t.cell(column)
	if r.unit == 0 {
		if _, unit := splitUnit(t.title(column)); timeUnits[unit] != 0 {
			r.unit = timeUnits[unit]
		} else {
			r.unit, r.remark = time.Second, unit
		}
	}
	// Plain seconds, as in the rows before, are nearly every row of a long trace.
	if number, point, ok := parsePlain(text); ok && r.form == elapsed && r.remark == "" && (!point || t.numbers.decimalMark == '.') {
		if at := number * float64(r.unit); at >= 0 && at < float64(units.MaxDuration) {
			return time.Duration(math.Round(at)), nil
		}
	}
	if len(text) >= len("1:00") && strings.ContainsAny(text[1:], ":/") || looksLikeDate(text) {
		return r.parseStamp(text)
	}
	number, err := t.numbers.parse(text)
	if err != nil {
		if span, spanErr := units.ParseDuration(text); spanErr == nil {
			return span, r.keepForm(elapsed, text)
		}
		return 0, fmt.Errorf("%w, in seconds, or a date such as 2026-03-01 14:05:00", err)
	}
	return r.fromNumber(number, text)
}

// Stamped reports whether the times so far were dates or times of day.
func (t *Table) Stamped() bool { return t.times.form > elapsed }

func looksLikeDate(text string) bool {
	return len(text) >= len("1.1.2000") && (text[4] == '-' && text[7] == '-' || text[len(text)-5] == '.' && strings.Count(text, ".") == 2)
}

func (r *timeReader) keepForm(form timeForm, text string) error {
	if r.form != 0 && r.form != form {
		return fmt.Errorf("%q is written in another way than the rows before; use one way throughout, with a time zone in all rows or in none", text)
	}
	r.form = form
	return nil
}

func (r *timeReader) fromNumber(number float64, text string) (time.Duration, error) {
	// No run lasts decades, so a number this large is Unix time: the years 2001 to 2100.
	const firstUnix, lastUnix = 1e9, 4.1e9
	switch seconds := number * r.unit.Seconds(); {
	case r.remark != "" && (seconds < firstUnix || seconds >= lastUnix):
		return 0, fmt.Errorf("%q in the header is not a unit of time; write us, ms, s, min, h or d there", r.remark)
	case seconds >= 0 && seconds < units.MaxDuration.Seconds():
		return units.Scale(r.unit, number), r.keepForm(elapsed, text)
	case seconds >= firstUnix && seconds < lastUnix:
		return r.since(time.UnixMicro(int64(seconds*1e6+0.5)), zonedStamp, text)
	case seconds < 0:
		return 0, fmt.Errorf("%s is negative; give the time since the start of the run", text)
	default:
		return 0, fmt.Errorf(`%s is too large for seconds; name the unit in the header, as "time (ms)"`, text)
	}
}

func (r *timeReader) since(stamp time.Time, form timeForm, text string) (time.Duration, error) {
	if r.form == 0 {
		r.first = stamp
	}
	span := stamp.Sub(r.first)
	if span.Abs() > units.MaxDuration/2 {
		return 0, fmt.Errorf("%q is more than 10 years from the first row; check its year", text)
	}
	return span, r.keepForm(form, text)
}

type stampLayout struct {
	text string
	form timeForm
}

var sharedLayouts = sync.OnceValue(stampLayouts)

func stampLayouts() (layouts []stampLayout) {
	for _, clock := range []string{"15:04:05", "15:04", "3:04:05 PM", "3:04 PM"} {
		for _, date := range []string{"2006-1-2", "2006/1/2", "2.1.2006", "2 Jan 2006", "2-Jan-2006", "Jan 2, 2006"} {
			layouts = append(layouts, stampLayout{date + " " + clock, localStamp}, stampLayout{date, localStamp})
			for _, zone := range []string{"Z07:00", "Z0700", "Z07", " Z07:00", " Z0700", " UTC"} {
				layouts = append(layouts, stampLayout{date + " " + clock + zone, zonedStamp})
			}
		}
	}
	return append(layouts, stampLayout{"15:04:05", timeOfDay}, stampLayout{"3:04:05 PM", timeOfDay})
}

var (
	slashedDate = regexp.MustCompile(`^\d{1,2}[-/]\d{1,2}[-/]\d{2,4}\b`)
	isoT        = regexp.MustCompile(`^(\d{4}-\d\d-\d\d)[Tt]`)
	twoPartTime = regexp.MustCompile(`^\d+:\d\d([.,]\d+)?$`)
)

func (r *timeReader) parseStamp(text string) (time.Duration, error) {
	spaced := isoT.ReplaceAllString(text, "$1 ")
	layouts := sharedLayouts()
	for i := range layouts {
		at := (r.layout + i) % len(layouts)
		if stamp, err := time.Parse(layouts[at].text, spaced); err == nil {
			r.layout = at
			return r.since(stamp, layouts[at].form, text)
		}
	}
	switch {
	case slashedDate.MatchString(text):
		return 0, fmt.Errorf("%q does not say which is the day and which the month; write dates as 2026-03-01 14:05:00", text)
	case twoPartTime.MatchString(text):
		return 0, fmt.Errorf("%q could be hours and minutes, or minutes and seconds; write it as 14:05:00", text)
	default:
		return 0, errors.New(strconv.Quote(text) + " is not a time; give seconds, or a date such as 2026-03-01 14:05:00")
	}
}
