package record

import (
	"fmt"
	"strings"
	"time"

	"testbed/internal/wire"
)

// The kinds of Note that decide whether a run is complete, or which board is at fault.
const (
	ContactLost        = "contact-lost" // messages may have been dropped
	AgentPaused        = "agent-paused" // its host stood still for a noticeable part of the run
	BoardLost          = "board-lost"
	BoardSilent        = "board-silent"
	BoardErrors        = "board-errors" // it answered with errors, so no reset would help
	BoardTotalsMissing = "board-totals-missing"
)

// Forged is the note that a party to a run dropped a packet with an invalid signature.
func Forged(receiver string, kind wire.Kind) Note {
	text := fmt.Sprintf("%s dropped a forged %q packet, and any that followed; %s", receiver, kind, forgedAdvice)
	return Note{Kind: "forged-packet", Subject: receiver, Text: text}
}

const forgedAdvice = "find who else publishes to the broker"

// IsForged reports whether a run's warning is the text of a Forged note.
func IsForged(warning string) bool { return strings.HasSuffix(warning, forgedAdvice) }

// TooManyFailed reports whether a board or a source has failed: more than one in a
// hundred of its readings did. One among good ones may be a line that noise damaged.
func TooManyFailed(failed, all uint64) bool {
	return failed > 1 && 100*failed > all || failed == 1 && all == 1
}

// LongEnough reports whether a healthy board answers within a wait. A shorter
// fetch_timeout is the experiment's own choice.
func LongEnough(figures *wire.Figures, wait time.Duration) bool {
	const margin = 250 * time.Millisecond
	return wait >= figures.SampleTime+figures.SendTime+margin
}
