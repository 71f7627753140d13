package workload

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"os"
	"time"

	"testbed/internal/textfile"
)

const (
	spooledSize = 12 // the time and the stream of one arrival
	spoolChunk  = spooledSize << 14
)

// spool keeps a trace as it was parsed, so that every run of a sweep reads the
// same requests, and quickly. All but the last chunk is in a temporary file that
// has no name, and goes with the spool.
type spool struct {
	file    *os.File
	spilled int64
	tail    []byte
	// err is kept for whoever plays the trace, which `status` or `check` never do.
	err error
}

func (s *spool) add(rows []textfile.Event) {
	if s.err != nil {
		return
	}
	tail := s.tail
	for i := range rows {
		tail = binary.LittleEndian.AppendUint64(tail, uint64(rows[i].At))
		tail = binary.LittleEndian.AppendUint32(tail, uint32(rows[i].Number))
	}
	s.tail = tail
	if len(tail) >= spoolChunk {
		s.err = s.spill()
	}
}

func (s *spool) spill() (err error) {
	if s.file == nil {
		if s.file, err = os.CreateTemp("", "testbed-trace-"); err != nil {
			return err
		}
		if err := os.Remove(s.file.Name()); err != nil {
			return err
		}
	}
	_, err = s.file.Write(s.tail)
	s.spilled, s.tail = s.spilled+int64(len(s.tail)), s.tail[:0]
	return err
}

// read starts from the first arrival. Readers may work side by side.
func (s *spool) read() *spoolReader {
	return &spoolReader{
		from:  io.MultiReader(io.NewSectionReader(s.file, 0, s.spilled), bytes.NewReader(s.tail)),
		chunk: make([]byte, min(spoolChunk, s.spilled+int64(len(s.tail)))),
	}
}

type spoolReader struct {
	from   io.Reader
	chunk  []byte
	unread spooled
	err    error
}

// spooled is some arrivals as they are stored.
type spooled []byte

func (s spooled) len() int { return len(s) / spooledSize }

func (s spooled) at(i int) arrival {
	stored := s[i*spooledSize:][:spooledSize]
	return arrival{time.Duration(binary.LittleEndian.Uint64(stored)), int32(binary.LittleEndian.Uint32(stored[8:]))}
}

// take returns the next arrivals, or none at the end. They are valid until the next call.
func (r *spoolReader) take(most int) (taken spooled) {
	if len(r.unread) == 0 {
		r.fill()
	}
	size := min(most*spooledSize, len(r.unread))
	taken, r.unread = r.unread[:size], r.unread[size:]
	return taken
}

func (r *spoolReader) fill() {
	size, err := io.ReadFull(r.from, r.chunk)
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		r.err = err
		return
	}
	r.unread = r.chunk[:size]
}
