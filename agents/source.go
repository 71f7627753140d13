package agents

import (
	"context"

	"testbed/agents/internal/source"
	"testbed/internal/wire"
)

// connectSource gives a rig a device on the network.
func (b *bench) connectSource(lifetime context.Context, r *rig, info wire.Board) error {
	device, err := source.New(info, r.spec.Source, b.config.Log)
	if err != nil {
		return err
	}
	b.drivers.Go(func() { device.Run(lifetime) })
	r.device = device
	return nil
}
