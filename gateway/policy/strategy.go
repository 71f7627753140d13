package policy

import (
	"errors"
	"time"
)

// Strategy is a Prefetch policy that runs in the orchestrator's cache manager,
// which sees every gateway's requests. The gateways carry out its orders.
//
// The manager calls Period and then Gen before the first slot, and again
// whenever Trigger says so. The last Planner stays in use while they work, on
// another goroutine, so Gen must not change what that Planner reads.
type Strategy interface {
	Template() Template
	// Trigger says whether to train again.
	Trigger(slot *Slot) (bool, error)
	// Period says how much of the latest history Gen gets.
	Period(slot *Slot) (time.Duration, error)
	// Gen trains on slot.History.
	Gen(slot *Slot) (Planner, error)
}

// Planner is a trained Strategy.
type Planner interface {
	// Orders returns a slot's orders, in any order. The caller may sort them, and
	// is done with them by the next call.
	Orders(slot *Slot) ([]Order, error)
}

// Template is what a Strategy asks of the cache manager.
type Template struct {
	Slot time.Duration
	// Lead is how long before it is wanted a reading is fetched.
	Lead time.Duration
	// Lifetime is how long an ordered reading is counted on. If Drop is set,
	// the gateway removes it then.
	Lifetime time.Duration
	Drop     bool
	// Cooperative lets one gateway hold a reading for all that want it.
	Cooperative bool
	// Retention is how long requests stay in the history; 0 keeps none.
	Retention            time.Duration
	KeepClient, KeepData bool
	// KnowsFuture gives the strategy Slot.Future, and labels its results.
	KnowsFuture bool
	// Timeout bounds each Slot.Post, in real time.
	Timeout time.Duration
}

// Order asks that a gateway can answer for a key from one time until another.
// The part of it that lies outside its slot is ignored.
type Order struct {
	Gateway     int
	Key         Key
	From, Until time.Duration
	// Lead replaces the Template's, unless it is 0.
	Lead time.Duration
	// Cooperative sends the gateway to Holder's cache rather than to the sensor.
	Cooperative bool
	Holder      int
}

// Slot is what a Strategy knows when a slot is planned, shortly before it starts.
type Slot struct {
	Run             string
	Now, Start, End time.Duration
	// Trained is the Start of the slot for which Gen last ran.
	Trained time.Duration
	// Gateways has each gateway's report on the time since the last slot was planned.
	Gateways []Report
	// History holds the requests answered from Since on, in that order. Do not change it.
	History []Served
	Since   time.Duration
	// Future calls visit with each request of this slot, once.
	Future func(visit func(at time.Duration, gateway int, key Key))
	// Post sends request to a URL as JSON, and decodes the answer into reply.
	Post func(url string, request, reply any) error
}

// ErrNotOffered is Slot.Post's error when the other side has no such URL.
var ErrNotOffered = errors.New("is not offered")

// Report is how a gateway's cache has done.
type Report struct {
	Name           string
	Requests, Hits uint64
}

// Accuracy is the share of requests that were hits, or 1 if there were none.
func (r Report) Accuracy() float64 {
	if r.Requests == 0 {
		return 1
	}
	return float64(r.Hits) / float64(r.Requests)
}

// Served is one request of the history.
type Served struct {
	At, Delay time.Duration
	Key       Key
	Gateway   int32
	// Client is -1 if it is unknown or the Template does not keep it.
	Client int32
	Hit    bool
	// HasValue is set if the request was answered and the Template keeps data.
	HasValue bool
	Value    float64
}
