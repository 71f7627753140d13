package port

import (
	"errors"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"testbed/internal/profile"
	"testbed/internal/testkit"
)

// A pty has no control lines, so these follow the ioctl requests themselves.
func TestResetMovesTheLinesAsEachCircuitNeeds(t *testing.T) {
	const dtr, rts, breaking = unix.TIOCM_DTR, unix.TIOCM_RTS, 1 << 20
	for method, want := range map[profile.ResetMethod][]int{
		profile.ResetByDTR:   {0, dtr | rts},
		profile.ResetByRTS:   {rts, rts, 0}, // DTR alone would choose the ESP32's download mode
		profile.ResetByBreak: {dtr | rts | breaking, dtr | rts},
	} {
		state, states := dtr|rts, []int{} // as Linux opens a port
		testkit.Must(t, lines(func(request uint, bits int) error {
			switch request {
			case unix.TIOCMBIS:
				state |= bits
			case unix.TIOCMBIC:
				state &^= bits
			case unix.TIOCSBRK:
				state |= breaking
			case unix.TIOCCBRK:
				state &^= breaking
			}
			states = append(states, state)
			return nil
		}).pulse(method))
		if !slices.Equal(states, want) {
			t.Errorf("%s: the lines went through %x, want %x", method, states, want)
		}
	}
}

func TestAPortHasOneOwnerAndSaysWhatItCannotDo(t *testing.T) {
	pty, err := NewPty()
	testkit.Must(t, err)
	defer pty.Close()
	owner, err := Open(pty.Path, 115200)
	testkit.Must(t, err)
	if _, err := Open(pty.Path, 115200); !errors.Is(err, ErrInUse) {
		t.Errorf("a second owner got %v", err)
	}
	if Reset(owner, profile.ResetByDTR) == nil {
		t.Error("a port with no DTR claims to have pulsed it")
	}
	testkit.Must(t, errors.Join(owner.Close(), Touch(pty.Path)))
}
