package journal

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"os"
	"path/filepath"
	"sync/atomic"

	"testbed/internal/disk"
)

// Mode says when a Writer hands frames to the operating system.
type Mode int

const (
	// Immediate writes each frame at once, so that it survives kill -9.
	Immediate Mode = 0
	// Buffered never waits for the disk. It is for records that can be made
	// again, as a simulation's can.
	Buffered Mode = 64 << 10
)

// Writer appends frames. After an error it takes no more, so that what is on
// disk stays a clean prefix. Only Sync may be called concurrently.
type Writer struct {
	file    *os.File
	mode    Mode
	pending []byte
	number  uint64
	written atomic.Int64
	synced  atomic.Int64
	err     error
}

// Create starts a journal. It never replaces an existing file.
func Create(path string, mode Mode) (*Writer, error) {
	file, err := disk.Open(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL)
	if err != nil {
		return nil, err
	}
	w := &Writer{file: file, mode: mode, pending: append(make([]byte, 0, int(mode)+512), header...)}
	if mode == Buffered {
		return w, nil
	}
	if err := errors.Join(w.flush(), disk.SyncDir(filepath.Dir(path))); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return w, nil
}

// Append numbers a payload and adds it.
func (w *Writer) Append(payload []byte) error {
	if w.err == nil && len(payload) > MaxPayload {
		w.err = fmt.Errorf("a record of %d bytes is over the journal's limit of %d", len(payload), MaxPayload)
	}
	if w.err != nil {
		return w.err
	}
	w.number++
	numberSize := (bits.Len64(w.number) + 6) / 7
	frame := binary.AppendUvarint(w.pending, uint64(numberSize+len(payload)))
	start := len(frame)
	frame = append(binary.AppendUvarint(frame, w.number), payload...)
	w.pending = binary.LittleEndian.AppendUint32(frame, checksum(frame[start:]))
	if len(w.pending) < int(w.mode) {
		return nil
	}
	return w.flush()
}

func (w *Writer) flush() error {
	if w.err == nil && len(w.pending) > 0 {
		if _, w.err = w.file.Write(w.pending); w.err == nil {
			w.written.Add(int64(len(w.pending)))
		}
		w.pending = w.pending[:0]
	}
	return w.err
}

// Sync makes the written frames survive a power cut, and returns their size.
func (w *Writer) Sync() (int64, error) {
	size := w.written.Load()
	if w.mode == Buffered || size == w.synced.Load() {
		return size, nil
	}
	if err := w.file.Sync(); err != nil {
		return w.synced.Load(), err
	}
	w.synced.Store(size)
	return size, nil
}

// Err returns the error that stopped the writer, if any.
func (w *Writer) Err() error { return w.err }

// Close writes and syncs what is left.
func (w *Writer) Close() error {
	err := w.flush()
	_, syncErr := w.Sync()
	return errors.Join(err, syncErr, w.file.Close())
}
