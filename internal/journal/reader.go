package journal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync"

	"testbed/internal/disk"
)

const readSize = 64 << 10

// buffers go from one Reader to the next, since a folder may have thousands of short journals.
var buffers = sync.Pool{New: func() any { return new([]byte) }}

// Position is a place between two frames. The zero Position is the start.
type Position struct {
	Offset int64  `json:"offset"`
	Number uint64 `json:"number"` // of the frame before it
}

// Reader returns a journal's frames in order. It can follow a growing file.
type Reader struct {
	file   *os.File
	at     Position
	buffer *[]byte // from the first read until Close
	unread []byte
	err    error
}

// Open reads a journal from a position that an earlier Reader reached.
func Open(path string, from Position) (*Reader, error) {
	file, err := disk.Open(path, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	return &Reader{file: file, at: from}, nil
}

// Next returns the next payload, which is valid until the following call.
// It reports false at the end of the whole frames, or after an error.
func (r *Reader) Next() ([]byte, bool) {
	if r.err != nil || r.at.Offset == 0 && !r.readHeader() {
		return nil, false
	}
	r.fill(binary.MaxVarintLen32)
	length, lengthSize := binary.Uvarint(r.unread)
	if lengthSize < 0 || length > MaxPayload+binary.MaxVarintLen64 {
		return nil, r.damaged("has an impossible length")
	}
	size := lengthSize + int(length) + checksumSize
	if lengthSize == 0 || !r.fill(size) {
		return nil, false
	}
	body := r.unread[lengthSize : size-checksumSize]
	if checksum(body) != binary.LittleEndian.Uint32(r.unread[size-checksumSize:]) {
		return nil, r.damaged("fails its checksum")
	}
	number, numberSize := binary.Uvarint(body)
	if numberSize <= 0 || number != r.at.Number+1 {
		return nil, r.damaged("is missing")
	}
	r.consume(size)
	r.at.Number = number
	return body[numberSize:], true
}

func (r *Reader) readHeader() bool {
	whole := r.fill(len(header))
	switch start := r.unread[:min(len(r.unread), len(header))]; {
	case bytes.HasPrefix([]byte(header), start):
	case bytes.HasPrefix(start, []byte(magic)):
		r.err = fmt.Errorf("%s was written by a newer testbed; upgrade to read it", r.file.Name())
	default:
		r.err = fmt.Errorf("%s: %w: it does not start like a journal", r.file.Name(), ErrDamaged)
	}
	if !whole || r.err != nil {
		return false
	}
	r.consume(len(header))
	return true
}

func (r *Reader) damaged(what string) bool {
	r.err = fmt.Errorf("%s: %w: record %d, at byte %d, %s", r.file.Name(), ErrDamaged, r.at.Number+1, r.at.Offset, what)
	return false
}

func (r *Reader) consume(size int) {
	r.unread = r.unread[size:]
	r.at.Offset += int64(size)
}

// fill reports whether size bytes are buffered, reading more if they are not.
func (r *Reader) fill(size int) bool {
	return len(r.unread) >= size || r.readMore(size)
}

func (r *Reader) readMore(size int) bool {
	if r.buffer == nil {
		r.buffer = buffers.Get().(*[]byte)
	}
	buffer := slices.Grow(append((*r.buffer)[:0], r.unread...), max(size, readSize))
	kept := len(buffer)
	n, err := r.file.ReadAt(buffer[kept:cap(buffer)], r.at.Offset+int64(kept))
	if err != nil && !errors.Is(err, io.EOF) {
		r.err = err
	}
	*r.buffer, r.unread = buffer, buffer[:kept+n]
	return len(r.unread) >= size
}

// Position is the place after the last frame returned.
func (r *Reader) Position() Position { return r.at }

// Err says why Next stopped, unless it merely reached the end.
func (r *Reader) Err() error { return r.err }

// Close releases the file, and the last payload.
func (r *Reader) Close() error {
	if r.buffer != nil {
		buffers.Put(r.buffer)
		r.buffer, r.unread = nil, nil
	}
	return r.file.Close()
}
