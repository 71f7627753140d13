package workload

import (
	"errors"
	"strings"
	"time"

	"testbed/internal/conf"
	"testbed/internal/problem"
	"testbed/internal/textfile"
	"testbed/internal/wire"
)

// trace replays a CSV file. It is read twice, so that it is never held in memory.
type trace struct {
	File conf.Path `json:"file" required:"true" help:"a CSV file with the columns time and sensor"`
}

func newTrace() Workload { return &trace{} }

func (*trace) Rate(int, int) (total, each float64) { return 0, 0 }

// Outline names the sensors in order of first appearance, and ends the run just
// after the last request.
func (t *trace) Outline() (Outline, error) {
	rows, err := t.rows()
	if err != nil {
		return Outline{}, err
	}
	var outline Outline
	seen := map[string]bool{}
	for rows.next() {
		outline.Duration = rows.due + time.Millisecond
		if seen[rows.sensor] {
			continue
		}
		if err := wire.CheckName(rows.sensor); err != nil {
			rows.Failf("sensor: %v", err)
		} else if len(seen) == wire.MaxSensors {
			rows.Failf("names more than the limit of %d sensors", wire.MaxSensors)
		}
		name := strings.Clone(rows.sensor)
		seen[name], outline.Sensors = true, append(outline.Sensors, name)
	}
	if err := rows.close(); err != nil {
		return Outline{}, err
	}
	if len(seen) == 0 {
		return Outline{}, problem.At(string(t.File), 0, "has no requests; add rows such as 0,gate under the header")
	}
	return outline, nil
}

func (t *trace) Open(world *World) (Source, error) {
	rows, err := t.rows()
	if err != nil {
		return nil, err
	}
	s := &traceSource{rows: rows, world: world, index: map[string]int32{}}
	for i, name := range world.Names {
		s.index[name] = int32(i)
	}
	return s, nil
}

type traceRows struct {
	*textfile.Table
	timeColumn, sensorColumn int

	due    time.Duration
	sensor string
}

func (t *trace) rows() (*traceRows, error) {
	table, err := textfile.OpenTable(string(t.File), "time", "sensor")
	if err != nil {
		return nil, err
	}
	return &traceRows{Table: table, timeColumn: table.Column("time"), sensorColumn: table.Column("sensor")}, nil
}

func (r *traceRows) next() bool {
	if !r.Next() {
		return false
	}
	previous := r.due
	if r.due, r.sensor = r.Time(r.timeColumn), r.Text(r.sensorColumn); r.due < previous {
		r.Failf("time %s is earlier than the row before; sort the file by time", r.Text(r.timeColumn))
	}
	return r.Err() == nil
}

func (r *traceRows) close() error { return errors.Join(r.Err(), r.Close()) }

type traceSource struct {
	rows  *traceRows
	world *World
	index map[string]int32
}

func (s *traceSource) Next(r *Request) bool {
	if !s.rows.next() {
		return false
	}
	sensor, known := s.index[s.rows.sensor]
	if !known {
		s.rows.Failf("sensor %q was not in the file when the run was planned; do not change the file during a run", s.rows.sensor)
		return false
	}
	s.world.ask(r, s.rows.due, sensor)
	return true
}

func (s *traceSource) Close() error { return s.rows.close() }
