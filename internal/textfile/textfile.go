// Package textfile is the one reader of files that users write. It hands on
// UTF-8, whatever the editor or spreadsheet saved.
package textfile

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"testbed/internal/problem"
)

// MaxSize bounds the files that are read whole.
const MaxSize = 4 << 20

// Read returns a whole file as UTF-8 with LF line ends.
func Read(path string) ([]byte, error) {
	file, err := open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return ReadFrom(path, file)
}

// ReadFrom is Read for a file that is already open. Messages call it name.
func ReadFrom(name string, r io.Reader) ([]byte, error) {
	text, err := io.ReadAll(io.LimitReader(decoded(r), MaxSize+1))
	if err != nil {
		return nil, problem.At(name, 0, "cannot be read: %v", err)
	}
	if len(text) > MaxSize {
		return nil, problem.At(name, 0, "is larger than the limit of 4 MiB; check that this is the right file")
	}
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	line := 0
	for content := range bytes.Lines(text) {
		if line++; !utf8.Valid(content) {
			return nil, notUTF8(name, line)
		}
	}
	return text, nil
}

func notUTF8(name string, line int) error {
	return problem.At(name, line, "holds bytes that are not UTF-8; save the file as UTF-8")
}

func open(path string) (*os.File, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil, problem.At(path, 0, "is a folder; name a file")
	}
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, problem.At(path, 0, "no such file; check the path")
	}
	if err != nil {
		return nil, problem.At(path, 0, "cannot be opened: %v", errors.Unwrap(err))
	}
	return file, nil
}

func decoded(r io.Reader) io.Reader {
	return transform.NewReader(r, unicode.BOMOverride(transform.Nop))
}
