package port

import (
	"context"
	"fmt"
	"net"
	"time"
)

// Dial connects to a serial server that passes bytes unchanged, such as ser2net.
func Dial(ctx context.Context, address string) (Port, error) {
	// The probes notice a server that has lost its power within a few seconds.
	dialer := net.Dialer{
		Timeout:         5 * time.Second,
		KeepAliveConfig: net.KeepAliveConfig{Enable: true, Idle: 2 * time.Second, Interval: time.Second, Count: 4},
	}
	connection, err := dialer.DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot reach the serial server: %w; check that it runs and that the address is right", err)
	}
	return connection, nil
}
