// Package influx fills InfluxDB from a result folder. The same folder always
// gives the same points, so sending any of them again changes nothing.
// docs/influxdb.md has the schema.
package influx

import (
	"crypto/sha256"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"testbed/internal/text"
)

const (
	maxTagBytes  = 300
	maxTextBytes = 8000
)

// tags is a tag set. Empty values are left out, since InfluxDB has none.
type tags map[string]string

// tag is one more tag, which a tag set lacks.
type tag struct{ key, value string }

// series encodes a measurement and its tags: the start of a line.
func (t tags) series(measurement string, more ...tag) string {
	all := append(make([]tag, 0, 16), more...)
	for key, value := range t {
		all = append(all, tag{key, value})
	}
	slices.SortFunc(all, func(a, b tag) int { return strings.Compare(a.key, b.key) })
	data := append(make([]byte, 0, 512), measurement...)
	for _, each := range all {
		if each.value != "" {
			data = append(append(data, ','), each.key...)
			data = append(append(data, '='), escapeName(each.value)...)
		}
	}
	return string(data)
}

// escapeName encodes a tag's value or a field's key. The client library's
// encoder breaks on backslashes. Line protocol cannot carry a control
// character, nor a backslash before a delimiter, so those become %XX.
func escapeName(name string) string {
	const delimiters = " ,="
	if len(name) > maxTagBytes {
		sum := sha256.Sum256([]byte(name))
		name = fmt.Sprintf("%s…%x", strings.ToValidUTF8(name[:maxTagBytes], ""), sum[:4])
	}
	if isPlain(name) {
		return name
	}
	var escaped strings.Builder
	escaped.Grow(len(name))
	for i, r := range name {
		switch {
		case unicode.IsControl(r), r == '\\' && (i+1 == len(name) || strings.IndexByte(delimiters, name[i+1]) >= 0):
			fmt.Fprintf(&escaped, "%%%02X", r)
		case strings.ContainsRune(delimiters, r):
			escaped.WriteByte('\\')
			escaped.WriteRune(r)
		default:
			escaped.WriteRune(r)
		}
	}
	return escaped.String()
}

// isPlain reports whether a text is ASCII that needs no escaping anywhere in a line, as most names are.
func isPlain(text string) bool {
	for i := range len(text) {
		if c := text[i]; c < '-' || c > '~' || c == '=' || c == '\\' {
			return false
		}
	}
	return true
}

// line builds one point in a buffer that it reuses.
type line struct {
	data      []byte
	separator byte
}

func (l *line) begin(series string) { l.data, l.separator = append(l.data[:0], series...), ' ' }

// resume is begin for a start that has a field already.
func (l *line) resume(start string) { l.data, l.separator = append(l.data[:0], start...), ',' }

func (l *line) key(key string) {
	l.data = append(append(append(l.data, l.separator), key...), '=')
	l.separator = ','
}

// float leaves out what InfluxDB has no number for.
func (l *line) float(key string, value float64) {
	if !math.IsNaN(value) && !math.IsInf(value, 0) {
		l.key(key)
		l.data = strconv.AppendFloat(l.data, value, 'g', -1, 64)
	}
}

func (l *line) seconds(key string, value time.Duration) {
	l.key(key)
	l.data = text.AppendSeconds(l.data, value)
}

// integer is signed, because InfluxDB 1.8 takes no other.
func (l *line) integer(key string, value int64) {
	l.key(key)
	l.data = append(strconv.AppendInt(l.data, value, 10), 'i')
}

// flag writes 0 or 1, because InfluxQL cannot add up or average booleans.
func (l *line) flag(key string, set bool) {
	l.key(key)
	if set {
		l.data = append(l.data, "1i"...)
	} else {
		l.data = append(l.data, "0i"...)
	}
}

// text leaves out an empty value, and keeps the point on one line.
func (l *line) text(key, value string) {
	if value == "" {
		return
	}
	l.key(key)
	data, value := append(l.data, '"'), value[:min(len(value), maxTextBytes)]
	if isPlain(value) {
		l.data = append(append(data, value...), '"')
		return
	}
	for _, r := range value {
		if r == '"' || r == '\\' {
			data = append(data, '\\')
		} else if unicode.IsControl(r) {
			r = ' '
		}
		data = utf8.AppendRune(data, r)
	}
	l.data = append(data, '"')
}

// end returns the line, which is valid until the next begin.
func (l *line) end(nanoseconds int64) []byte {
	l.data = append(strconv.AppendInt(append(l.data, ' '), nanoseconds, 10), '\n')
	return l.data
}
