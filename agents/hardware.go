package agents

import (
	"context"

	"testbed/agents/internal/board"
	"testbed/agents/internal/port"
)

func (b *bench) wireHardware(r *rig) (board.Opener, error) {
	return func(context.Context) (port.Port, error) { return port.Open(r.spec.Port, r.profile.Serial.Baud) }, nil
}
