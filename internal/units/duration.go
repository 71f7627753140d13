// Package units parses and prints quantities that carry their unit, such as
// "10s", "4GB" and "1.5mJ".
package units

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// MaxDuration leaves room to add and scale durations without overflow.
const MaxDuration = 20 * 365 * day

const day = 24 * time.Hour

var durationUnits = map[string]time.Duration{
	"ns": time.Nanosecond, "us": time.Microsecond, "µs": time.Microsecond, "μs": time.Microsecond,
	"ms": time.Millisecond, "s": time.Second, "sec": time.Second, "m": time.Minute,
	"min": time.Minute, "h": time.Hour, "d": day,
}

var durationTerm = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)\s*([a-zµμ]+)\s*`)

// ParseDuration reads a length of time such as "250ms", "1h30m" or "7d".
func ParseDuration(text string) (time.Duration, error) {
	rest := strings.TrimSpace(text)
	switch {
	case rest == "0":
		return 0, nil
	case strings.HasPrefix(rest, "-"):
		return 0, fmt.Errorf("%q is negative; give a length of time such as \"10s\"", text)
	}
	if _, err := strconv.ParseFloat(rest, 64); err == nil {
		return 0, fmt.Errorf("%s has no unit; write it as a string such as \"%ss\" (units: us, ms, s, m, h, d)", rest, rest)
	}
	var total time.Duration
	for first := true; first || rest != ""; first = false {
		term := durationTerm.FindStringSubmatch(rest)
		if term == nil || durationUnits[term[2]] == 0 {
			return 0, fmt.Errorf("%q is not a length of time; write one such as \"10s\" or \"1h30m\" (units: us, ms, s, m, h, d)", text)
		}
		number, err := strconv.ParseFloat(term[1], 64)
		nanoseconds := math.Round(number * float64(durationUnits[term[2]]))
		if err != nil || nanoseconds > float64(MaxDuration-total) {
			return 0, fmt.Errorf("%q is longer than the limit of 20 years", text)
		}
		total += time.Duration(nanoseconds)
		rest = rest[len(term[0]):]
	}
	return total, nil
}

// FormatDuration prints d exactly, in a form that ParseDuration reads.
func FormatDuration(d time.Duration) string {
	text := d.String()
	if strings.HasSuffix(text, "m0s") {
		text = strings.TrimSuffix(text, "0s")
	}
	if strings.HasSuffix(text, "h0m") {
		text = strings.TrimSuffix(text, "0m")
	}
	return text
}

// Seconds converts a number of seconds, holding it within ±MaxDuration.
func Seconds(s float64) time.Duration {
	return Scale(time.Second, s)
}

// Scale multiplies d, holding the result within ±MaxDuration.
func Scale(d time.Duration, factor float64) time.Duration {
	return time.Duration(max(-float64(MaxDuration), min(math.Round(float64(d)*factor), float64(MaxDuration))))
}
