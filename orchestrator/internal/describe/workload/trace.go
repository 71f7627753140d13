package workload

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"testbed/internal/conf"
	"testbed/internal/prefetch"
	"testbed/internal/problem"
	"testbed/internal/textfile"
	"testbed/internal/wire"
)

// maxUnsorted bounds a trace that is out of order, which has to be sorted in memory.
const maxUnsorted = 20_000_000

// trace replays a CSV file.
type trace struct {
	File   conf.Path       `json:"file" required:"true" help:"a CSV file with the columns time and sensor"`
	Format textfile.Format `json:"-" prefix:""`
	Sensor string          `json:"sensor,omitempty" help:"the one sensor that every row asks for, in a file that names none"`
}

func newTrace() Workload { return &trace{} }

func (*trace) Rate(int, int) (total, each float64) { return 0, 0 }

// traceSurvey is what the reading of a trace found.
type traceSurvey struct {
	// rows numbers the sensors as the file meets them; sensors has their final numbers.
	rows    spool
	sensors []int32
	// start is the file's time at which the run starts. Earlier rows are not played.
	start    time.Duration
	unsorted bool
}

type traceSensor struct {
	name  string
	first time.Duration
	line  int
	// met is its number in the spool.
	met int32
}

func (t *trace) openTable() (*textfile.Table, error) {
	sensor := textfile.Sensor
	sensor.Otherwise = `. If every row is for one sensor, add workload.sensor = "NAME" instead`
	file, columns := tableFile(t.File, t.Format, []string{"time", "sensor"}), []textfile.Column{textfile.Time, sensor}
	if t.Sensor != "" {
		file.Orders, columns = [][]string{{"time"}}, columns[:1]
	}
	return textfile.Open(file, columns...)
}

// Outline names the sensors in order of their first request, and ends the run
// just after the last one.
func (t *trace) Outline() (Outline, error) {
	table, err := t.openTable()
	if err != nil {
		return Outline{}, err
	}
	survey := &traceSurvey{}
	sensors, count, err := survey.read(table, t.Sensor)
	span := table.Span()
	if err := errors.Join(err, table.Close()); err != nil {
		return Outline{}, err
	}
	if len(sensors) == 0 {
		return Outline{}, problem.At(string(t.File), 0, "has no requests; add rows such as 0,gate under the header")
	}
	survey.start = span.Start
	outline := Outline{Sensors: survey.order(sensors), Duration: span.End - span.Start + time.Millisecond, Origin: span.Origin, trace: survey}
	outline.Requests = survey.played(count)
	outline.Warnings = append(table.Warnings(), t.lookAlikes(sensors)...)
	return outline, nil
}

// read spools a table's rows. onlySensor is the name of the sensor if the rows have none.
func (s *traceSurvey) read(table *textfile.Table, onlySensor string) (sensors []traceSensor, count int, err error) {
	column := table.Column(textfile.Sensor.Name)
	names := traceNames{table: table, bySpelling: map[string]int32{}}
	events := table.Events(func(due time.Duration) int32 { return names.find(cmp.Or(table.Text(column), onlySensor), due) })
	last := time.Duration(math.MinInt64)
	for batch := events.Next(); len(batch) > 0; batch = events.Next() {
		for i := range batch {
			row := &batch[i]
			if row.At < last {
				s.unsorted = true
				names.sensors[row.Number].askedAt(row)
			}
			last = max(last, row.At)
			if s.unsorted && count+i >= maxUnsorted {
				return nil, 0, problem.At(table.File().Path, row.Line,
					"is out of order, and longer than the %d rows that can be sorted in memory; sort it by time", maxUnsorted)
			}
		}
		s.rows.add(batch)
		count += len(batch)
	}
	return names.sensors, count, table.Err()
}

// askedAt takes note of a row that is out of order.
func (s *traceSensor) askedAt(row *textfile.Event) {
	if row.At < s.first {
		s.first, s.line = row.At, row.Line
	}
}

// played is how many of all the rows come from the start on.
func (s *traceSurvey) played(all int) int {
	reader := s.rows.read()
	for rows := reader.take(spoolChunk); rows.len() > 0 && (s.unsorted || rows.at(0).at < s.start); rows = reader.take(spoolChunk) {
		for i := range rows.len() {
			if rows.at(i).at < s.start {
				all--
			}
		}
	}
	return all
}

// traceNames is a trace's sensors, as the file meets them.
type traceNames struct {
	table      *textfile.Table
	sensors    []traceSensor
	bySpelling map[string]int32
}

// find returns the current row's sensor. An accent is one letter, however the system stored it.
func (n *traceNames) find(spelling string, due time.Duration) int32 {
	if i, known := n.bySpelling[spelling]; known {
		return i
	}
	spelling = strings.Clone(spelling)
	name := norm.NFC.String(spelling)
	i, known := n.bySpelling[name]
	if !known {
		i = n.add(name, due)
	}
	n.bySpelling[name], n.bySpelling[spelling] = i, i
	return i
}

func (n *traceNames) add(name string, due time.Duration) int32 {
	if err := wire.CheckName(name); err != nil {
		n.table.Failf("sensor: %v", err)
	} else if len(n.sensors) == wire.MaxSensors {
		n.table.Failf("names more than the limit of %d sensors", wire.MaxSensors)
	}
	i := int32(len(n.sensors))
	n.sensors = append(n.sensors, traceSensor{name, due, n.table.Line(), i})
	return i
}

// order sorts the sensors as the sorted file would have them, and returns their names.
func (s *traceSurvey) order(sensors []traceSensor) []string {
	slices.SortFunc(sensors, func(a, b traceSensor) int { return cmp.Or(cmp.Compare(a.first, b.first), cmp.Compare(a.line, b.line)) })
	s.sensors = make([]int32, len(sensors))
	names := make([]string, len(sensors))
	for i, sensor := range sensors {
		s.sensors[sensor.met], names[i] = int32(i), sensor.name
	}
	return names
}

// lookAlikes warns of names that may be one sensor typed in two ways.
func (t *trace) lookAlikes(sensors []traceSensor) (warnings problem.List) {
	var names textfile.LookAlikes
	for _, s := range sensors {
		if message := names.Meet(s.name); message != "" {
			warnings = append(warnings, problem.Problem{File: string(t.File), Line: s.line, Message: message})
		}
	}
	return warnings
}

func (t *trace) Open(world *World) (Source, error) {
	survey := world.Outline.trace
	if err := survey.rows.err; err != nil {
		return nil, problem.At(string(t.File), 0, "cannot be kept in a temporary file: %v; set TMPDIR to a folder with room", err)
	}
	s := &traceSource{rows: survey.rows.read(), start: survey.start, places: make([]tracePlace, len(survey.sensors))}
	for met, sensor := range survey.sensors {
		s.places[met] = tracePlace{sensor, world.Home[sensor], world.Sensors[sensor][0], world.Sensors[sensor][1]}
	}
	if !survey.unsorted {
		return s, nil
	}
	sorted := &sortedTrace{world: world}
	for r := new(Request); s.Next(r); {
		sorted.requests = append(sorted.requests, arrival{r.Due, r.Sensor})
	}
	slices.SortStableFunc(sorted.requests, func(a, b arrival) int { return cmp.Compare(a.at, b.at) })
	return sorted, s.Close()
}

// placedTogether is how many rows have their places prefetched at once.
const placedTogether = 256

type traceSource struct {
	rows   *spoolReader
	start  time.Duration
	places []tracePlace
	// The coming rows are those from taken to filled.
	times         [placedTogether]time.Duration
	streams       [placedTogether]int32
	taken, filled int
}

// tracePlace has all that a row's sensor decides, so that one read of memory finds it.
type tracePlace struct {
	sensor, home int32
	x, y         float64
}

func (s *traceSource) Next(r *Request) bool {
	for s.taken == s.filled {
		if !s.fill() {
			return false
		}
	}
	due, place := s.times[s.taken], &s.places[s.streams[s.taken]]
	s.taken++
	*r = Request{}
	r.Due, r.Sensor, r.Gateway = due, place.sensor, place.home
	r.Where[0], r.Where[1] = place.x, place.y
	return true
}

func (s *traceSource) fill() (more bool) {
	rows, filled := s.rows.take(placedTogether), 0
	for i := range rows.len() {
		if row := rows.at(i); row.at >= s.start {
			s.times[filled], s.streams[filled] = row.at-s.start, row.stream
			filled++
		}
	}
	s.taken, s.filled = 0, filled
	prefetch.Each(s.places, s.streams[:filled], 1)
	return rows.len() > 0
}

func (s *traceSource) Close() error { return s.rows.err }

type sortedTrace struct {
	endless
	world    *World
	requests []arrival
}

func (s *sortedTrace) Next(r *Request) bool {
	if len(s.requests) == 0 {
		return false
	}
	s.world.ask(r, s.requests[0].at, s.requests[0].stream)
	s.requests = s.requests[1:]
	return true
}
