package sensor

import (
	"time"

	"testbed/internal/record"
	"testbed/internal/wire"
)

// ModelledEnergy works out a sensor's totals from its profile's figures. Idle
// power counts over experiment time, so the figure does not depend on time_scale.
func ModelledEnergy(index int32, figures wire.Figures, at time.Duration, counters Counters) record.Energy {
	energy := record.Energy{At: at, Sensor: index, Activations: counters.Samples, Sends: counters.Sends}
	if joules, known := figures.Joules(at, counters.Samples, counters.Sends); known {
		energy.Joules, energy.Source = joules, record.Modelled
	}
	return energy
}
