package export

import (
	"bufio"
	"errors"
	"os"
	"path/filepath"
)

const bufferSize = 256 << 10

// output is one file being written. It has its real name only once it is whole.
type output struct {
	File
	file *os.File
	w    *bufio.Writer // keeps its first error
	row  row
}

func newOutput(dir, name string) (*output, error) {
	file, err := os.Create(filepath.Join(dir, "."+name+".partial"))
	if err != nil {
		return nil, err
	}
	return &output{File: File{Name: name}, file: file, w: bufio.NewWriterSize(file, bufferSize)}, nil
}

func (o *output) writeHeader(fill func(*row)) {
	header := row{header: true}
	fill(&header)
	o.w.Write(append(header.data, '\n'))
}

func (o *output) endRow() {
	o.row.data = append(o.row.data, '\n')
	o.w.Write(o.row.data)
	o.row.data = o.row.data[:0]
	o.Rows++
}

func (o *output) close() error { return errors.Join(o.w.Flush(), o.file.Close()) }

// settle gives the closed file its name, or removes it.
func (o *output) settle(keep bool) error {
	if !keep {
		return os.Remove(o.file.Name())
	}
	return os.Rename(o.file.Name(), filepath.Join(filepath.Dir(o.file.Name()), o.Name))
}
