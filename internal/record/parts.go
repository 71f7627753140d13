package record

import (
	"time"

	"testbed/internal/wire"
)

// Parts is a request's delay by where it went. Lag, Network, Gateway and Serial
// add up to the delay.
type Parts struct {
	Lag, Network time.Duration
	wire.Spent
}

// Parts takes the network's part to be what no host accounted for. A request
// that joined a fetch under way is charged only with the rest of that fetch.
func (r *Request) Parts() Parts {
	left := r.Delay - r.Lag
	spent := wire.Spent{Gateway: min(r.Spent.Gateway, left)}
	spent.Serial = min(r.Spent.Serial, left-spent.Gateway)
	spent.Board = min(r.Spent.Board, spent.Serial)
	return Parts{Lag: r.Lag, Network: left - spent.Gateway - spent.Serial, Spent: spent}
}
