package wire

import (
	"crypto/sha256"
	"fmt"
	"time"
)

// The calls that look after one of an agent's boards. Each is refused as busy
// while another run or call holds the board, and succeeds only when the board
// answers again, unless it was switched off.
const (
	ResetCall Method[BoardRef, Board] = "reset"
	PowerCall Method[Power, Board]    = "power"
	FlashCall Method[Flash, Flashed]  = "flash"
)

// How long a caller should wait. The agent gives up sooner, and says why.
const (
	ResetTimeout = 30 * time.Second
	PowerTimeout = time.Minute
	FlashTimeout = 10 * time.Minute // it may have to build the firmware first
)

// BoardRef names a board, and who asks for it.
type BoardRef struct {
	Board string `json:"board"`
	// Run is the caller's run, if that holds the board.
	Run string `json:"run,omitempty"`
	// Holder is shown to whoever finds the board busy meanwhile.
	Holder string `json:"holder,omitempty"`
}

// PowerAction is what to do with a board's supply.
type PowerAction string

// The power actions.
const (
	PowerOn    PowerAction = "on"
	PowerOff   PowerAction = "off"
	PowerCycle PowerAction = "cycle"
)

// Power switches a board's supply.
type Power struct {
	BoardRef
	Action PowerAction `json:"action"`
}

// Flash writes firmware to a board, with a tool that the agent's profile names.
type Flash struct {
	BoardRef
	// Image is nil for the profile's own firmware.
	Image *Image `json:"image,omitempty"`
	// SkipSame leaves alone a board that runs this firmware already.
	SkipSame bool `json:"skip_same,omitempty"`
}

// MaxImage is the largest image that fits in a message.
const MaxImage = 5 << 20

// Image is a firmware file on its way to an agent.
type Image struct {
	Name   string `json:"name"` // for messages only
	SHA256 string `json:"sha256"`
	Data   []byte `json:"data"`
}

// NewImage hashes a firmware file's content.
func NewImage(name string, data []byte) *Image {
	return &Image{Name: name, SHA256: fmt.Sprintf("%x", sha256.Sum256(data)), Data: data}
}

// Flashed is the outcome of a Flash.
type Flashed struct {
	Board   Board  `json:"board"`
	Skipped bool   `json:"skipped"`
	Flasher string `json:"flasher,omitempty"`
	// Log is the file on the agent's host that keeps the tool's output.
	Log string `json:"log,omitempty"`
}
