package agents

import (
	"testing"

	"testbed/internal/wire"
)

func TestRecoveryTellsALabsOwnFirmwareFromTheProfiles(t *testing.T) {
	job := flashJob{image: &wire.Image{SHA256: "aa"}, identity: "uno/1"}
	for _, c := range []struct {
		board   wire.Board
		differs bool
	}{
		{wire.Board{}, false},
		{wire.Board{Firmware: "uno/1"}, false},
		{wire.Board{Firmware: "uno/1", ImageSHA256: "aa"}, false},
		{wire.Board{Firmware: "uno/1", ImageSHA256: "bb"}, true},
		{wire.Board{Firmware: "uno/ours"}, true},
	} {
		if got := job.differsFrom(c.board); got != c.differs {
			t.Errorf("%+v differs: %v, want %v", c.board, got, c.differs)
		}
	}
}
