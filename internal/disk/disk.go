// Package disk opens files quickly, and writes them so that a crash leaves the old one or the new one.
package disk

import (
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
)

// Replace writes a file through a temporary one beside it.
func Replace(path string, write func(io.Writer) error) error {
	temporary, err := os.CreateTemp(filepath.Dir(path), ".writing-*")
	if err != nil {
		return err
	}
	err = errors.Join(write(temporary), temporary.Chmod(0o644), temporary.Sync(), temporary.Close())
	if err == nil {
		err = os.Rename(temporary.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(temporary.Name()))
	}
	return SyncDir(filepath.Dir(path))
}

// WriteFile is Replace for bytes.
func WriteFile(path string, data []byte) error { return Replace(path, writing(data)) }

// WriteJSON is Replace for a value, as indented JSON.
func WriteJSON(path string, value any) error {
	return Replace(path, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", " ")
		return encoder.Encode(value)
	})
}

// ReplaceUnsynced is Replace for what can be made again: readers never see half
// of it, but a power cut may lose it.
func ReplaceUnsynced(path string, write func(io.Writer) error) error {
	temporary, err := Open(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC)
	if err != nil {
		return err
	}
	if err := errors.Join(write(temporary), temporary.Close()); err != nil {
		return errors.Join(err, os.Remove(temporary.Name()))
	}
	return os.Rename(temporary.Name(), path)
}

// WriteUnsynced is ReplaceUnsynced for bytes.
func WriteUnsynced(path string, data []byte) error { return ReplaceUnsynced(path, writing(data)) }

func writing(data []byte) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}
}

// SyncDir makes a folder's list of files survive a power cut.
func SyncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
