package agents_test

import (
	"fmt"
	"testing"

	"testbed/internal/testkit"
)

// The memory only spares a board a flash, so one of a newer format is passed over, not refused.
func TestMemoryOfAFlashedImageIsReadInFormat1Only(t *testing.T) {
	const memory = `{"format": %d, "sha256": "59e367b920ab200f60c38877b1949ece817284450bf2205ebf587daadc208206", "firmware": "kit/old", "place": "USB with the serial number \"left\" left"}`
	r := flashRack(t, burnCommand, burnScript)
	testkit.WriteFile(t, r.dir, "old.bin", "proto=1 board=kit fw=old")
	for _, c := range []struct {
		format  int
		outcome string
	}{{1, "skipped"}, {2, "flashed"}} {
		testkit.WriteFile(t, r.dir, "cache/testbed/flashed/left.json", fmt.Sprintf(memory, c.format))
		r.serveKits()
		ends(t, r.start("lab", "flash", "left", "--image", "old.bin", "--json"), 0, `"outcome": "`+c.outcome+`"`)
	}
}
