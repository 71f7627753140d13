package disk

import (
	"bytes"
	"errors"
	"os"
	"syscall"
)

// Open is os.OpenFile for a plain file, whose reads and writes ignore O_NONBLOCK. Without
// that flag, Go makes four more system calls to set it and take it back.
func Open(path string, flags int) (*os.File, error) {
	file, err := os.OpenFile(path, flags|syscall.O_NONBLOCK, 0o644)
	if errors.Is(err, syscall.EWOULDBLOCK) { // a file server has to give up its lease first
		return os.OpenFile(path, flags, 0o644)
	}
	return file, err
}

// ReadFile is os.ReadFile through Open.
func ReadFile(path string) ([]byte, error) {
	file, err := Open(path, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	var content bytes.Buffer
	if info, err := file.Stat(); err == nil && info.Size() < 1<<30 {
		content.Grow(int(info.Size()) + bytes.MinRead)
	}
	_, err = content.ReadFrom(file)
	return content.Bytes(), errors.Join(err, file.Close())
}
