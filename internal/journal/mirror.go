package journal

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"testbed/internal/disk"
)

// Mirror is the receiver's byte-for-byte copy of a sender's journal.
type Mirror struct {
	file *os.File
	size int64
}

// OpenMirror starts a copy, or continues one. It drops whatever follows the
// last sound frame, so that the sender supplies that part again.
func OpenMirror(path string) (*Mirror, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o644)
	if err != nil {
		return nil, err
	}
	reader := &Reader{file: file}
	for more := true; more; {
		_, more = reader.Next()
	}
	if err = reader.Err(); err == nil || errors.Is(err, ErrDamaged) {
		err = errors.Join(file.Truncate(reader.at.Offset), disk.SyncDir(filepath.Dir(path)))
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &Mirror{file: file, size: reader.at.Offset}, nil
}

// Size is how much of the journal is safe on this disk.
func (m *Mirror) Size() int64 { return m.size }

// Store adds the bytes that start at offset in the sender's journal, and drops
// those that it has already.
func (m *Mirror) Store(offset int64, data []byte) error {
	if offset < 0 || offset > m.size {
		return fmt.Errorf("%s: the sender skipped from byte %d to %d", m.file.Name(), m.size, offset)
	}
	fresh := data[min(m.size-offset, int64(len(data))):]
	if len(fresh) == 0 {
		return nil
	}
	if _, err := m.file.WriteAt(fresh, m.size); err != nil {
		return err
	}
	if err := m.file.Sync(); err != nil {
		return err
	}
	m.size += int64(len(fresh))
	return nil
}

// Close releases the file.
func (m *Mirror) Close() error { return m.file.Close() }

// ReadChunk is the sender's side of a Mirror. It makes the journal durable,
// then returns up to limit bytes from offset and the journal's size.
func ReadChunk(path string, offset int64, limit int) ([]byte, int64, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, 0, err
	}
	defer file.Close()
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil || offset < 0 || offset >= size {
		return nil, size, err
	}
	if err := file.Sync(); err != nil {
		return nil, size, err
	}
	chunk := make([]byte, min(size-offset, int64(limit)))
	_, err = file.ReadAt(chunk, offset)
	return chunk, size, err
}
