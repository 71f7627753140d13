package record

import (
	"time"

	"testbed/internal/wire"
)

// Parts says where a request's delay went: Lag, network, spent.Gateway and
// spent.Serial add up to it. The network's part is what no host accounted for. A
// request that joined a fetch under way is charged only with the rest of that fetch.
func (r *Request) Parts() (network time.Duration, spent wire.Spent) {
	left := r.Delay - r.Lag
	spent.Gateway = min(r.Spent.Gateway, left)
	spent.Serial = min(r.Spent.Serial, left-spent.Gateway)
	spent.Board = min(r.Spent.Board, spent.Serial)
	return left - spent.Gateway - spent.Serial, spent
}
