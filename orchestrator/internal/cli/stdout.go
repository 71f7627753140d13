package cli

import (
	"context"
	"errors"
	"io"
	"sync/atomic"
	"syscall"
)

// errOutputClosed ends a command whose reader has gone, as in `testbed export | head`.
var errOutputClosed = errors.New("standard output was closed")

// pipeGuard is standard output. When its reader goes away it stops the command,
// unless the command has results to keep.
type pipeGuard struct {
	to        io.Writer
	screen    *screen
	stop      context.CancelCauseFunc
	keepGoing atomic.Bool
}

func (g *pipeGuard) Write(data []byte) (int, error) {
	n, err := g.to.Write(data)
	switch {
	case !errors.Is(err, syscall.EPIPE):
		return n, err
	case g.keepGoing.Load():
		return len(data), nil
	default:
		g.stop(errOutputClosed)
		return n, errOutputClosed
	}
}
