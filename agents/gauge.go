package agents

import (
	"cmp"
	"time"

	"testbed/agents/internal/meter"
	"testbed/agents/internal/meter/ina"
	"testbed/agents/internal/virtual"
	"testbed/internal/lab"
	"testbed/internal/record"
	"testbed/internal/wire"
)

// gauge is a board's meter, for as long as the agent runs.
type gauge struct {
	*meter.Meter
	spec     lab.Meter
	emulated bool
}

// attachVirtualMeter wires a virtual meter to a virtual board's load.
func (b *bench) attachVirtualMeter(r *rig, load *virtual.Load) error {
	const headroom, samplingInterval = 1.25, 20 * time.Millisecond
	spec := r.spec.Metered()
	if spec == nil || load.Peak() == 0 {
		return nil
	}
	config := ina.Config{Address: spec.Address, Ohms: float64(spec.Shunt), MaxAmperes: float64(spec.MaxCurrent), Interval: spec.Interval}
	if config.Ohms == 0 {
		config.Ohms = spec.Kind.ShuntRange() / cmp.Or(config.MaxAmperes, headroom*load.Peak()/virtual.Volts)
	}
	var driver meter.Driver
	switch spec.Kind {
	case lab.INA219:
		config.Bus, config.Interval = virtual.NewINA219(load, spec.Address, config.Ohms, 1), cmp.Or(spec.Interval, samplingInterval)
		driver = ina.NewINA219(config)
	case lab.INA226:
		config.Bus, config.Interval = virtual.NewINA226(load, spec.Address, config.Ohms, 1), cmp.Or(spec.Interval, samplingInterval)
		driver = ina.NewINA226(config)
	default:
		config.Bus = virtual.NewINA228(load, spec.Address, config.Ohms, 0)
		driver = ina.NewINA228(config)
	}
	r.gauge = &gauge{Meter: meter.New(driver), spec: *spec, emulated: true}
	b.closers = append(b.closers, r.gauge)
	return nil
}

func (g *gauge) source() record.EnergySource {
	if g.emulated {
		return record.Emulated
	}
	return record.Measured
}

// idleWindow is short for a virtual board, whose idle power is steady.
func (g *gauge) idleWindow() time.Duration {
	if g.emulated {
		return cmp.Or(g.spec.IdleWindow, 10*time.Millisecond)
	}
	return cmp.Or(g.spec.IdleWindow, time.Second)
}

// describe returns nil for a board with no meter.
func (g *gauge) describe() *wire.Meter {
	if g == nil {
		return nil
	}
	about := &wire.Meter{Kind: string(g.spec.Kind), Emulated: g.emulated, Ready: true}
	if err := g.Problem(); err != nil {
		about.Ready, about.Problem = false, err.Error()
	}
	return about
}
