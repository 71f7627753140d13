// Package power switches the supply of boards.
package power

import "context"

// Switch feeds one board. Setting the state that it already has is no error.
type Switch interface {
	Set(ctx context.Context, on bool) error
}
