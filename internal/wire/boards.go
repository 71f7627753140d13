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
	// OnlySame refuses to replace firmware that is known to be another.
	OnlySame bool `json:"only_same,omitempty"`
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

// Purpose says what a lease is for. One with no run is held by a call in this file.
func (l Lease) Purpose() string {
	if l.Run == "" {
		return "maintenance"
	}
	return "run " + l.Run
}

// ConsoleCall reads a board's serial lines, and types at it. Any number of
// callers may read. One may write, while no run holds the board.
const ConsoleCall Method[Console, ConsoleLines] = "console"

// ConsoleLapse is how long a writer keeps a board after its last call.
const ConsoleLapse = 10 * time.Second

// Console waits a moment for the lines after a number.
type Console struct {
	BoardRef
	After uint64 `json:"after"`
	// Writer is a random word that takes the board, or keeps it. A reader has none.
	Writer string `json:"writer,omitempty"`
	Send   string `json:"send,omitempty"` // a line, without its end
	Leave  bool   `json:"leave,omitempty"`
}

// ConsoleLines is the lines that the agent still has, oldest first.
type ConsoleLines struct {
	Lines []ConsoleLine `json:"lines"`
	// Problem says why the board is not ready.
	Problem string `json:"problem,omitempty"`
}

// ConsoleLine is one line on a serial port. Numbers count from 1 without gaps.
type ConsoleLine struct {
	Number  uint64    `json:"number"`
	At      time.Time `json:"at"`
	ToBoard bool      `json:"to_board"`
	Text    string    `json:"text"`
}
