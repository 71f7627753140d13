// Package workload turns an experiment's [workload] table and a seed into a
// stream of requests. Every policy and every mode sees the same stream.
package workload

import (
	"time"

	"testbed/internal/conf"
	"testbed/internal/geo"
	"testbed/internal/problem"
	"testbed/internal/record"
	"testbed/internal/textfile"
	"testbed/internal/wire"
)

// Kind is one kind of workload.
type Kind struct {
	Name string
	// New returns a pointer to the kind's settings, holding the defaults.
	New func() Workload
}

// Kinds lists every kind. A new one takes one line here.
func Kinds() []Kind {
	return []Kind{
		{"poisson", newPoisson},
		{"periodic", newPeriodic},
		{"pollers", newPollers},
		{"slotted", newSlotted},
		{"tracking", newTracking},
		{"trace", newTrace},
		{"mobile", newMobile},
		{"bridge", newBridge},
		{"outside", newOutside},
		{"road-work", newRoadWork},
	}
}

// Workload is a kind's settings struct.
type Workload interface {
	// Outline says what the workload decides about the experiment. It may read files.
	Outline() (Outline, error)
	// Rate is the mean requests a second over all sensors, and to the one with
	// this index. Either is 0 if the workload cannot tell.
	Rate(sensors, index int) (total, each float64)
	Open(world *World) (Source, error)
}

// Outline is what a workload decides about its experiment.
type Outline struct {
	// Sensors and Duration are set by a workload that names its own.
	Sensors  []string
	Duration time.Duration
	// Requests is how many a trace has in that time.
	Requests int
	// Origin is the date at which the run starts, if the workload's file has dates.
	Origin textfile.Stamp
	// Tracks is the recorded paths of the targets, or nil.
	Tracks *Tracks
	// Roams is true if clients or targets move over the whole field.
	Roams bool
	// Announced is true if every gateway hears each request.
	Announced bool
	// Outside is true if the only requests are those of real clients.
	Outside  bool
	Warnings problem.List

	trace *traceSurvey
}

// tableFile describes the file of workload.file. orders are its usual columns if it has no header.
func tableFile(path conf.Path, format textfile.Format, orders ...[]string) textfile.File {
	return textfile.File{Path: string(path), Format: format, Keys: "workload.", Orders: orders}
}

// World is the field on which a run takes place.
type World struct {
	Outline  Outline
	Seed     int64
	Size     geo.Point
	Names    []string
	Sensors  []geo.Point
	Gateways []geo.Point
	// Home is the gateway nearest to each sensor.
	Home []int32

	truth truth
}

// NewWorld returns the world of a run.
func NewWorld(setup *wire.Setup, size geo.Point, outline Outline) *World {
	w := &World{Outline: outline, Seed: setup.Seed, Size: size, Sensors: setup.SensorPositions(), Gateways: setup.GatewayPositions()}
	w.truth = newTruth(setup)
	for i, position := range w.Sensors {
		w.Names = append(w.Names, setup.Sensors[i].Name)
		w.Home = append(w.Home, int32(position.Nearest(w.Gateways)))
	}
	return w
}

// ask fills in a request that goes to the sensor's own gateway.
func (w *World) ask(r *Request, due time.Duration, sensor int32) {
	*r = Request{}
	r.Due, r.Sensor, r.Gateway, r.Where = due, sensor, w.Home[sensor], w.Sensors[sensor]
}

// Source yields requests in order of time, possibly without end.
type Source interface {
	Next(r *Request) bool
	// Close reports why Next stopped, if something went wrong.
	Close() error
}

// endless gives a Source that cannot fail its Close method.
type endless struct{}

func (endless) Close() error { return nil }

// Request is one entry of the schedule.
type Request struct {
	ID        uint64
	Due       time.Duration
	Sensor    int32
	Gateway   int32
	Target    int32
	Announced bool
	Where     geo.Point
	// Truth is the state of the sensor's environment when it is due; 0 if there is none.
	Truth int32
	// TrueValue is the sensor's recorded value when it is due, if ValueKnown.
	ValueKnown bool
	TrueValue  float64
}

// Fill makes m the request as a gateway receives it. Like Record, it writes in
// place: copying a struct that has just been built stalls the processor.
func (r *Request) Fill(m *wire.Message) {
	*m = wire.Message{}
	m.Kind, m.ID, m.Sensor, m.Gateway, m.Target, m.Announced = wire.Request, r.ID, r.Sensor, r.Gateway, r.Target, r.Announced
	m.Where[0], m.Where[1] = r.Where[0], r.Where[1]
}

// Record makes done the request with its answer, which arrived at an experiment
// time. The caller adds what only its clock knows: Delay, Lag and Spent.
func (r *Request) Record(done *record.Request, answer *wire.Message, arrived time.Duration) {
	*done = record.Request{}
	done.ID, done.Due, done.Sensor, done.Gateway, done.Target = r.ID, r.Due, r.Sensor, r.Gateway, r.Target
	done.Holder, done.Outcome, done.Expired = answer.Peer, answer.Outcome, answer.Expired
	if answer.Outcome == wire.Failed {
		done.Cause = answer.Cause
	} else {
		done.Value, done.Age = answer.Value, max(0, arrived-answer.Sampled)
	}
	if r.ValueKnown {
		done.Truth, done.TruthKnown = r.TrueValue, true
	}
	done.Judged = r.Truth != 0
	done.Correct = done.Judged && done.Value == float64(r.Truth)
}

// Schedule numbers a source's requests and ends them with the run.
type Schedule struct {
	Source
	duration time.Duration
	lastID   uint64
	truth    truth
}

// Open starts a workload's schedule for a run of this length.
func Open(w Workload, world *World, duration time.Duration) (*Schedule, error) {
	source, err := w.Open(world)
	if err != nil {
		return nil, err
	}
	return &Schedule{Source: source, duration: duration, truth: world.truth}, nil
}

// Next fills in the next request, and reports false at the end of the run.
func (s *Schedule) Next(r *Request) bool {
	if !s.Source.Next(r) || r.Due >= s.duration {
		return false
	}
	s.lastID++
	r.ID = s.lastID
	s.truth.stamp(r)
	return true
}
