package textfile

import (
	"strings"
	"time"
)

// writtenStamp is a date, a time of day or both, before the order of day and month is settled.
type writtenStamp struct {
	// date has three numbers, in the order that order gives; or as written, if order is "".
	date      [3]int
	order     string
	hasDate   bool
	dotted    bool // 1.3.2026
	shortYear bool

	clock      time.Duration
	clockParts int // 0 if there is no time of day; 2 for 14:05
	// twelveHour is true if the time of day has AM or PM.
	twelveHour bool

	zoned  bool
	offset time.Duration
	// unknownZone is true for an abbreviation with several meanings. Such a stamp is a local time.
	unknownZone bool
}

// zones has the hours east of UTC of the abbreviations that have one meaning in practice.
var zones = map[string]time.Duration{
	"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9, "aest": 10, "aedt": 11,
	"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10,
	"bst": 1, "sast": 2, "msk": 3, "hkt": 8, "sgt": 8, "awst": 8, "kst": 9, "nzst": 12, "nzdt": 13,
}

// scanner takes a stamp apart from left to right.
type scanner struct {
	rest string
	writtenStamp
}

// scanStamp reads the shape of a stamp. It reports false for anything else, plain numbers included.
func scanStamp(text string) (writtenStamp, bool) {
	// A long number with a point may be a date with a fraction of a second.
	if d := scanDecimal(text); d.size == len(text) && (!d.point || d.size-d.decimals < len("202603011405.")) {
		return writtenStamp{}, false
	}
	return scanCompact(text)
}

func isDigits(text string) bool { return strings.Trim(text, "0123456789") == "" }

// scanCompact is scanStamp that also takes digits alone, as 20260301140500.
func scanCompact(text string) (writtenStamp, bool) {
	s := scanner{rest: strings.TrimSuffix(strings.TrimLeft(text, "['"), "]")}
	ok := s.stamp()
	return s.writtenStamp, ok && s.rest == ""
}

// number takes up to most digits, and returns how many there were.
func (s *scanner) number(most int) (value, digits int) {
	for digits < most && digits < len(s.rest) && s.rest[digits]-'0' <= 9 {
		value = value*10 + int(s.rest[digits]-'0')
		digits++
	}
	s.rest = s.rest[digits:]
	return value, digits
}

// take drops the next byte if it is one of some.
func (s *scanner) take(some string) bool {
	found := s.rest != "" && strings.IndexByte(some, s.rest[0]) >= 0
	if found {
		s.rest = s.rest[1:]
	}
	return found
}

func (s *scanner) skip(some string) { s.rest = strings.TrimLeft(s.rest, some) }

// word returns the letters that come next, without taking them.
func (s *scanner) word() string {
	end := 0
	for end < len(s.rest) && (s.rest[end]|' ')-'a' <= 'z'-'a' {
		end++
	}
	return s.rest[:end]
}

// name takes a word that is the start of one of count names, and returns its number from 1, or 0.
func (s *scanner) name(count int, nameOf func(int) string) int {
	word := s.word()
	for i := 0; i < count && len(word) >= 3; i++ {
		if name := nameOf(i); len(word) <= len(name) && strings.EqualFold(word, name[:len(word)]) {
			s.rest = s.rest[len(word):]
			return i + 1
		}
	}
	return 0
}

func (s *scanner) month() int {
	return s.name(12, func(i int) string { return time.Month(i + 1).String() })
}

func (s *scanner) stamp() bool {
	if s.name(7, func(i int) string { return time.Weekday(i).String() }) > 0 {
		s.skip(", ")
	}
	if month := s.month(); month > 0 {
		return s.afterMonth(month)
	}
	digits := len(s.rest) - len(strings.TrimLeft(s.rest, "0123456789"))
	switch {
	case digits == 8 || digits == 12 || digits == 14:
		s.date[0], _ = s.number(4)
		s.date[1], _ = s.number(2)
		s.date[2], _ = s.number(2)
		s.hasDate, s.order = true, "ymd"
		return s.date[0] >= 1970 && s.date[0] < 2100 && s.afterDate()
	case digits == 0 || digits > 4 || digits == len(s.rest):
		return false
	case s.rest[digits] == ':':
		return s.timeOfDay() && s.zone()
	default:
		return s.separatedDate() && s.afterDate()
	}
}

// afterMonth reads the rest of "Mar 1, 2026 14:05" or of C's "Mar  1 14:05:00 2026".
func (s *scanner) afterMonth(month int) bool {
	s.skip(". ")
	dayOfMonth, digits := s.number(2)
	s.skip(", ")
	yearLast := strings.IndexByte(s.rest, ':') == 2
	if digits == 0 || yearLast && (!s.timeOfDay() || !s.zone()) {
		return false
	}
	s.skip(" ")
	year, digits := s.number(4)
	s.date, s.order, s.hasDate = [3]int{year, month, dayOfMonth}, "ymd", true
	return digits == 4 && (yearLast || s.afterDate())
}

// separatedDate reads 2026-03-01, 1.3.2026, 3/1/26 or 01/Mar/2026.
func (s *scanner) separatedDate() bool {
	var digits [3]int
	s.date[0], digits[0] = s.number(4)
	separator := s.rest[:1]
	if !s.take("-/. ") {
		return false
	}
	s.skip(" ")
	s.date[1] = s.month()
	named := s.date[1] > 0
	if !named {
		s.date[1], digits[1] = s.number(2)
	}
	if !named && (digits[1] == 0 || separator == " ") || !s.take(separator+" ") {
		return false
	}
	s.skip(" ")
	s.date[2], digits[2] = s.number(4)
	s.hasDate, s.dotted, s.shortYear = true, separator == ".", digits[0] < 4 && digits[2] == 2
	if digits[0] == 4 {
		s.order = "ymd"
		return digits[2] == 1 || digits[2] == 2
	}
	if named {
		s.order = "dmy"
	}
	return digits[0] <= 2 && (digits[2] == 2 || digits[2] == 4)
}

func (s *scanner) afterDate() bool {
	if s.rest == "" {
		return true
	}
	s.take("Tt:_-,")
	s.skip(" ")
	return s.timeOfDay() && s.zone()
}

// timeOfDay reads 14:05, 2:05:00.25 PM or, after a date, 140500.
func (s *scanner) timeOfDay() bool {
	const hourDigits = 4 // a stopwatch passes 24
	var parts [3]int
	digits := len(s.rest) - len(strings.TrimLeft(s.rest, "0123456789"))
	if compact := s.hasDate && (digits == 4 || digits == 6); compact {
		for s.clockParts = 0; s.clockParts < digits/2; s.clockParts++ {
			parts[s.clockParts], _ = s.number(2)
		}
	} else {
		parts[0], _ = s.number(hourDigits)
		for s.clockParts = 1; s.clockParts < 3 && s.take(":"); s.clockParts++ {
			var length int
			if parts[s.clockParts], length = s.number(2); length == 0 {
				return false
			}
		}
	}
	fraction, ok := s.fraction()
	s.skip(" \u202f\u00a0")
	if word := strings.ToLower(s.word()); word == "am" || word == "pm" {
		ok = ok && parts[0] <= 12
		s.rest, s.twelveHour = s.rest[2:], true
		parts[0] %= 12
		if word == "pm" {
			parts[0] += 12
		}
	}
	s.clock = time.Duration(parts[0])*time.Hour + time.Duration(parts[1])*time.Minute + time.Duration(parts[2])*time.Second + fraction
	return ok && digits > 0 && s.clockParts > 1 && parts[1] < 60 && parts[2] <= 60 && (!s.hasDate || s.clock <= day && (fraction == 0 || s.clockParts == 3))
}

// fraction reads the part of a second, if there is one.
func (s *scanner) fraction() (time.Duration, bool) {
	const nanoDigits = 9
	if !s.take(".,") {
		return 0, true
	}
	value, digits := s.number(nanoDigits)
	s.skip("0123456789")
	for range nanoDigits - digits {
		value *= 10
	}
	return time.Duration(value), digits > 0
}

// zone reads Z, CET, +01:00, GMT+1 or "+0100 CET", if there is one.
func (s *scanner) zone() bool {
	s.skip(" ")
	if word := s.word(); word != "" {
		hours, known := zones[strings.ToLower(word)]
		if !known {
			s.rest, s.unknownZone = s.rest[len(word):], true
			return word == "CST" || word == "IST"
		}
		s.rest, s.zoned, s.offset = s.rest[len(word):], true, hours*time.Hour
	}
	west := strings.HasPrefix(s.rest, "-")
	if !s.take("+-") {
		return true
	}
	hours, digits := s.number(2)
	s.take(":")
	minutes, _ := s.number(2)
	s.zoned, s.offset = true, time.Duration(hours)*time.Hour+time.Duration(minutes)*time.Minute
	if west {
		s.offset = -s.offset
	}
	s.skip(" ")
	s.rest = s.rest[len(s.word()):]
	if strings.HasPrefix(s.rest, "(") && strings.HasSuffix(s.rest, ")") { // JavaScript adds the zone's name
		s.rest = ""
	}
	return digits > 0 && hours <= 14 && minutes < 60
}
