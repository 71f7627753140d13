package record

import "time"

// Slot is what the cache manager did for one slot.
type Slot struct {
	At time.Duration
	// Requests and Hits are what the gateways reported since the slot before.
	Requests, Hits uint64
	// Orders counts all that were sent, the Cooperative ones too.
	Orders, Cooperative uint64
	Trained             bool // a newly trained planner took over
	Failed              bool // the strategy failed, or was left alone after failing
	KnowsFuture         bool
}

func (*Slot) kind() kind { return slotKind }
func (r *Slot) code(c *codec) {
	signed(c, &r.At)
	unsigned(c, &r.Requests)
	unsigned(c, &r.Hits)
	unsigned(c, &r.Orders)
	unsigned(c, &r.Cooperative)
	c.flags(&r.Trained, &r.Failed, &r.KnowsFuture)
}
