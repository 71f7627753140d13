package policy

// cost is how much of the capacity a key takes.
func (e *Env) cost(key Key) int64 {
	if e.CapacityInBytes {
		return max(1, e.Sensors[key].Size)
	}
	return 1
}

// fits reports whether a key can join a cache that holds this much, with no eviction.
func (e *Env) fits(key Key, held int64) bool { return e.Capacity < 0 || held+e.cost(key) <= e.Capacity }
