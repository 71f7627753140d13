package result

import (
	"encoding/csv"
	"errors"
	"os"
	"strconv"
	"strings"

	"testbed/internal/record"
)

// powerLog writes the meters' traces as power.csv. A run with no meter has no such file.
type powerLog struct {
	path   string
	info   *Info
	file   *os.File
	writer *csv.Writer // keeps its first error for close
	err    error
}

func (l *powerLog) add(r record.Record) {
	step, ok := r.(*record.Power)
	if !ok || l.err != nil || uint(step.Sensor) >= uint(len(l.info.Setup.Sensors)) {
		return
	}
	if l.file == nil {
		if l.file, l.err = os.Create(l.path); l.err != nil {
			return
		}
		l.writer = csv.NewWriter(l.file)
		_ = l.writer.Write([]string{"sensor", "time_s", "span_s", "mean_w", "low_w", "peak_w", "energy_source", "flags"})
	}
	name := l.info.Setup.Sensors[step.Sensor].Name
	if strings.IndexAny(strings.TrimSpace(name), "=+-@") == 0 {
		name = "'" + name // or a spreadsheet would run it
	}
	seconds := func(s float64) string { return strconv.FormatFloat(s, 'f', 6, 64) }
	watts := func(w float64) string { return strconv.FormatFloat(w, 'g', 6, 64) }
	_ = l.writer.Write([]string{
		name, seconds(step.At.Seconds()), seconds(step.Span.Seconds()), watts(step.Mean), watts(step.Low), watts(step.Peak),
		string(step.Source), strings.Join(step.Flags.Names(), " "),
	})
}

func (l *powerLog) close() error {
	if l.file == nil {
		return l.err
	}
	l.writer.Flush()
	return errors.Join(l.writer.Error(), l.file.Close())
}
