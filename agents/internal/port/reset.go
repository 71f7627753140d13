package port

import (
	"errors"
	"fmt"
	"time"

	"golang.org/x/sys/unix"

	"testbed/internal/profile"
)

const resetPulse = 100 * time.Millisecond

// lines makes one of the ioctl requests that move a port's control lines.
type lines func(request uint, bits int) error

func linesOf(file *Serial) lines {
	return func(request uint, bits int) error {
		return Control(file.File, func(fd int) error { return unix.IoctlSetPointerInt(fd, request, bits) })
	}
}

// Reset restarts the board on an open port.
func Reset(p Port, method profile.ResetMethod) error {
	file, local := p.(*Serial)
	if !local {
		return errors.New("a raw TCP serial server passes no control lines")
	}
	if err := linesOf(file).pulse(method); err != nil {
		return fmt.Errorf("the port cannot signal %s: %w", method, err)
	}
	return nil
}

func (set lines) pulse(method profile.ResetMethod) error {
	var hold error
	release, bits := uint(unix.TIOCCBRK), 0
	switch method {
	case profile.ResetByDTR: // an Uno resets on the edge that asserts DTR
		release, bits = unix.TIOCMBIS, unix.TIOCM_DTR|unix.TIOCM_RTS
		hold = set(unix.TIOCMBIC, bits)
	case profile.ResetByRTS: // an ESP32 kit ignores RTS while DTR is set too
		release, bits = unix.TIOCMBIC, unix.TIOCM_RTS
		if hold = set(unix.TIOCMBIC, unix.TIOCM_DTR); hold == nil {
			hold = set(unix.TIOCMBIS, bits)
		}
	case profile.ResetByBreak:
		hold = set(unix.TIOCSBRK, 0)
	}
	if hold != nil {
		return hold
	}
	time.Sleep(resetPulse)
	return set(release, bits)
}

// Touch sets a port to 1200 baud and drops DTR, which sends a board with native
// USB into its bootloader.
func Touch(path string) error {
	file, err := Open(path, 1200)
	if err != nil {
		return err
	}
	// The board may be gone before either call returns.
	_ = linesOf(file)(unix.TIOCMBIC, unix.TIOCM_DTR)
	_ = file.Close()
	return nil
}
