package wire

// Meter describes the power meter of a board.
type Meter struct {
	Kind string `json:"kind"`
	// Emulated is true of a virtual board's meter.
	Emulated bool `json:"emulated,omitempty"`
	Ready    bool `json:"ready"`
	// Problem says why the meter is not ready, and the cure.
	Problem string `json:"problem,omitempty"`
}
