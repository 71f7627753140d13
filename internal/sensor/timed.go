package sensor

import (
	"time"

	"testbed/internal/wire"
)

// Timed says when a periodic board next samples by its own clock, and how often
// from then on. The period is 0 if it does not.
func (b *Board) Timed() (next, period time.Duration) {
	if !b.ticking || b.plan.Mode != wire.Periodic {
		return 0, 0
	}
	return b.next, b.plan.Period
}
