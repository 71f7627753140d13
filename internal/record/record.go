// Package record defines what a run measures, and how journals hold it.
// Times named At or Due are experiment time; the other durations are real
// time unless they say otherwise.
package record

import (
	"slices"
	"time"

	"testbed/internal/wire"
)

// Record is one of the pointer types in this package.
type Record interface {
	kind() kind
	code(*codec)
}

// kind is stored in journals: only append.
type kind uint8

const (
	endKind kind = iota
	requestKind
	fetchKind
	exchangeKind
	energyKind
	stepKind
	serialKind
	noteKind
	clockKind
	meterKind
	powerKind
	slotKind
	tuningKind
	printKind
	decisionKind
	linkKind
	activationKind
)

// blanks returns one record of each kind, in the order of their numbers.
func blanks() []Record {
	return []Record{
		&End{}, &Request{}, &Fetch{}, &Exchange{}, &Energy{}, &Step{}, &Serial{}, &Note{}, &Clock{}, &Meter{}, &Power{}, &Slot{}, &Tuning{},
		&Print{}, &Decision{},
		&Link{},
		&Activation{},
	}
}

// End is the last record of a journal that was closed in good order.
type End struct {
	// Run is the ID of the run that the journal belongs to. Early journals have none.
	Run string
}

func (*End) kind() kind      { return endKind }
func (e *End) code(c *codec) { text(c, &e.Run) }

// Request is one request as its client saw it.
type Request struct {
	ID      uint64 // counts from 1 in the order of the schedule
	Due     time.Duration
	Sensor  int32
	Gateway int32 // the one asked
	Holder  int32 // the gateway whose cache answered a hit
	Target  int32
	Outcome wire.Outcome
	Cause   wire.Cause
	Expired bool // the cache held the reading, but it was out of date
	Judged  bool // the experiment has a true state to compare Value with
	Correct bool
	Value   float64
	Delay   time.Duration // from Due to the answer
	Lag     time.Duration // from Due to the sending
	Age     time.Duration // of the sample when it arrived, in experiment time
	Spent   wire.Spent
	// Truth is the recorded value when the request was due, if TruthKnown.
	Truth      float64
	TruthKnown bool
}

func (*Request) kind() kind { return requestKind }
func (r *Request) code(c *codec) {
	// Most records are requests, and one call for all fields takes half the time.
	if !c.reading {
		c.writeAll(r.ID, zigzag(r.Due), zigzag(r.Sensor), zigzag(r.Gateway), zigzag(r.Holder), zigzag(r.Target),
			uint64(r.Outcome), uint64(r.Cause), bit(r.Expired)|bit(r.Judged)<<1|bit(r.Correct)<<2|bit(r.TruthKnown)<<3, reversed(r.Value),
			zigzag(r.Delay), zigzag(r.Lag), zigzag(r.Age), zigzag(r.Spent.Gateway), zigzag(r.Spent.Serial), zigzag(r.Spent.Board))
		if r.Truth != 0 { // a field that is left out reads as 0
			c.float(&r.Truth)
		}
		return
	}
	var v [17]uint64
	c.readAll(v[:])
	span := unzigzag[time.Duration]
	r.ID, r.Due = v[0], span(v[1])
	r.Sensor, r.Gateway, r.Holder, r.Target = unzigzag[int32](v[2]), unzigzag[int32](v[3]), unzigzag[int32](v[4]), unzigzag[int32](v[5])
	r.Outcome, r.Cause = wire.Outcome(v[6]), wire.Cause(v[7])
	r.Expired, r.Judged, r.Correct, r.TruthKnown = v[8]&1 != 0, v[8]&2 != 0, v[8]&4 != 0, v[8]&8 != 0
	r.Value, r.Delay, r.Lag, r.Age = unreversed(v[9]), span(v[10]), span(v[11]), span(v[12])
	r.Spent.Gateway, r.Spent.Serial, r.Spent.Board = span(v[13]), span(v[14]), span(v[15])
	r.Truth = unreversed(v[16])
}

// Fetch is a gateway asking a source for a reading.
type Fetch struct {
	At       time.Duration
	Sensor   int32
	Gateway  int32
	Prefetch bool
}

func (*Fetch) kind() kind { return fetchKind }
func (r *Fetch) code(c *codec) {
	signed(c, &r.At)
	signed(c, &r.Sensor)
	signed(c, &r.Gateway)
	c.flags(&r.Prefetch)
}

// Exchange is a fetch as the agent timed it at the board.
type Exchange struct {
	At     time.Duration
	Sensor int32
	Cause  wire.Cause    // 0 if the board answered
	Took   time.Duration // from the command to its reply
	Board  time.Duration // the part that the board says it spent sampling
}

func (*Exchange) kind() kind { return exchangeKind }
func (r *Exchange) code(c *codec) {
	signed(c, &r.At)
	signed(c, &r.Sensor)
	unsigned(c, &r.Cause)
	signed(c, &r.Took)
	signed(c, &r.Board)
}

// EnergySource says where an energy figure came from.
type EnergySource string

// The sources of energy figures.
const (
	Measured EnergySource = "measured" // a real meter
	Emulated EnergySource = "emulated" // a virtual meter
	Modelled EnergySource = "modelled" // a profile's figures
)

// Energy is one sensor's totals since the start of the run.
type Energy struct {
	At          time.Duration
	Sensor      int32
	Activations uint64
	Sends       uint64
	Joules      float64
	Source      EnergySource // empty if Joules is unknown

	// The rest is for a meter's totals only. Joules were drawn in Elapsed real
	// time, of which samples covered Covered; idle power is not scaled up.
	Elapsed time.Duration
	Covered time.Duration
	Flags   MeterFlags
	// Paired is true if the counts are of the same instant as Joules. Otherwise
	// they are the last that the board reported.
	Paired bool
}

func (*Energy) kind() kind { return energyKind }
func (r *Energy) code(c *codec) {
	signed(c, &r.At)
	signed(c, &r.Sensor)
	unsigned(c, &r.Activations)
	unsigned(c, &r.Sends)
	c.float(&r.Joules)
	text(c, &r.Source)
	signed(c, &r.Elapsed)
	signed(c, &r.Covered)
	unsigned(c, &r.Flags)
	c.flags(&r.Paired)
}

// Step is one event of a live gateway's state machine and what it decided.
type Step struct {
	At      time.Duration
	Event   wire.Message
	Actions []wire.Message
}

func (*Step) kind() kind { return stepKind }
func (r *Step) code(c *codec) {
	signed(c, &r.At)
	c.message(&r.Event)
	if count := c.count(len(r.Actions)); c.reading {
		r.Actions = slices.Grow(r.Actions[:0], count)[:count]
	}
	for i := range r.Actions {
		c.message(&r.Actions[i])
	}
}

// Serial is one line on a board's serial port.
type Serial struct {
	// Elapsed is real time since the agent took the run.
	Elapsed time.Duration
	At      time.Duration
	Sensor  int32
	Started bool // false while the run is being prepared, when At is unknown
	ToBoard bool
	Line    string
}

func (*Serial) kind() kind { return serialKind }
func (r *Serial) code(c *codec) {
	signed(c, &r.Elapsed)
	signed(c, &r.At)
	signed(c, &r.Sensor)
	c.flags(&r.Started, &r.ToBoard)
	text(c, &r.Line)
}

// Note is something that whoever reads the results should know, such as a gap.
type Note struct {
	At         time.Duration
	Kind       string // a word that programs can match, such as "board-lost"
	Subject    string // the board or daemon concerned
	Text       string
	Incomplete bool // the run cannot count as complete
}

func (*Note) kind() kind { return noteKind }
func (r *Note) code(c *codec) {
	signed(c, &r.At)
	text(c, &r.Kind)
	text(c, &r.Subject)
	text(c, &r.Text)
	c.flags(&r.Incomplete)
}

// Clock is one measurement of a daemon's clocks against the orchestrator's.
type Clock struct {
	At     time.Duration
	Node   wire.Address
	Offset time.Duration // of its monotonic clock, which the run uses
	Bound  time.Duration // the most by which Offset can be wrong
	Wall   time.Duration // how far its calendar clock is ahead, for information
}

func (*Clock) kind() kind { return clockKind }
func (r *Clock) code(c *codec) {
	signed(c, &r.At)
	text(c, &r.Node.Role)
	text(c, &r.Node.Name)
	signed(c, &r.Offset)
	signed(c, &r.Bound)
	signed(c, &r.Wall)
}
