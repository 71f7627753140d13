// Package port opens serial ports for one owner.
package port

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"
	"time"

	"go.bug.st/serial"
	"golang.org/x/sys/unix"
)

// Port is an open serial line. Close ends a Read or Write that is waiting.
type Port interface {
	io.ReadWriteCloser
	SetWriteDeadline(time.Time) error
}

// ErrInUse marks a port that somebody else has locked.
var ErrInUse = errors.New("is in use by another program")

// Serial is a serial device that this process has locked.
type Serial struct{ *os.File }

// Close frees the device at once. Closing alone would leave it locked while a
// program that is just being started still has its copy of the descriptor.
func (s *Serial) Close() error {
	_ = Control(s.File, func(fd int) error { return unix.Flock(fd, unix.LOCK_UN) }) // it fails if Close does
	return s.File.Close()
}

// Open opens and locks a serial device at 8N1.
//
// The serial library only configures the line. Its own reads and writes have no
// deadline for writing, tie up a thread each, and its descriptor leaks into
// child processes; so the data goes through a descriptor in Go's poller.
func Open(path string, baud int) (*Serial, error) {
	file, err := os.OpenFile(path, os.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	if errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf("%w; add this user to the group that owns the port, usually dialout", err)
	}
	if errors.Is(err, unix.EBUSY) {
		return nil, fmt.Errorf("%s %w, such as ModemManager; stop that program", path, ErrInUse)
	}
	if err != nil {
		return nil, err
	}
	if err := Control(file, func(fd int) error { return unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB) }); err != nil {
		return nil, errors.Join(fmt.Errorf("%s %w; close that program", path, ErrInUse), file.Close())
	}
	locked := &Serial{file}
	if err := configure(path, baud); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot set %s to %d baud: %w", path, baud, err), locked.Close())
	}
	return locked, nil
}

func configure(path string, baud int) error {
	// No child process may start while the library's descriptor is open.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	line, err := serial.Open(path, &serial.Mode{BaudRate: baud})
	if err != nil {
		return err
	}
	return line.Close()
}

// Control runs a system call on a file without taking it out of the poller, as
// File.Fd would.
func Control(file *os.File, call func(fd int) error) error {
	raw, err := file.SyscallConn()
	if err != nil {
		return err
	}
	var callErr error
	err = raw.Control(func(fd uintptr) { callErr = call(int(fd)) })
	return errors.Join(err, callErr)
}
