package agents

import (
	"context"

	"testbed/agents/internal/board"
	"testbed/agents/internal/registrar"
	"testbed/agents/internal/source"
	"testbed/internal/lab"
	"testbed/internal/wire"
)

// connectSource gives a board a device on the network. One that has a serial port keeps that for its logs.
func (b *inventory) connectSource(lifetime context.Context, r *attachedBoard, info wire.Board) error {
	var remote board.Source
	if spec := r.spec.Source; spec.Endpoint != "" {
		r.registered = source.NewRegistered(info, spec, b.registrar.Device(spec.Endpoint), b.config.Log)
		remote = r.registered
		b.drivers.Go(func() { r.registered.Run(lifetime) })
	} else {
		device, err := source.New(info, spec, b.config.Log)
		if err != nil {
			return err
		}
		remote = device
		b.drivers.Go(func() { device.Run(lifetime) })
	}
	r.device = remote
	if r.driver != nil {
		r.device = board.NewStack(r.driver, remote)
	}
	return nil
}

// openRegistrar listens for LwM2M devices, if any of the boards is one.
func (b *inventory) openRegistrar(boards []lab.Board) (err error) {
	var config *lab.Proxy
	var endpoints []string
	for _, spec := range boards {
		if s := spec.Source; s != nil && s.Endpoint != "" {
			config, endpoints = s.Proxy, append(endpoints, s.Endpoint)
		}
	}
	if config == nil {
		return nil
	}
	b.registrar, err = registrar.Open(config, endpoints, b.config.Log)
	if err == nil {
		b.closers = append(b.closers, b.registrar)
	}
	return err
}
