package experiment

import "testbed/gateway"

// checkStrategy refuses what a strategy cannot see for itself, since no policy
// knows the workload.
func (v *Variant) checkStrategy(c *checker, machine *gateway.Machine) {
	if strategy, managed := machine.Strategy(); managed && strategy.Template().KnowsFuture && v.outline.Outside {
		c.failf("prefetch.strategy", `this strategy reads the schedule, and outside clients follow none; use "popularity", "seasonal" or "external"`)
	}
}
