package textfile

import (
	"encoding/csv"
	"errors"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"testbed/internal/problem"
	"testbed/internal/units"
)

// Table streams the rows of a CSV file. Use it like a bufio.Scanner: call Next
// until it is false, then Err. A cell that cannot be read ends the table.
type Table struct {
	path   string
	file   *os.File
	reader *csv.Reader
	header []string
	row    []string
	err    error
}

// OpenTable opens a CSV file whose header names at least the required columns.
func OpenTable(path string, required ...string) (*Table, error) {
	file, err := open(path)
	if err != nil {
		return nil, err
	}
	t := &Table{path: path, file: file, reader: csv.NewReader(decoded(file))}
	t.reader.FieldsPerRecord = -1
	t.reader.ReuseRecord = true
	if t.Next() {
		for _, name := range t.row {
			t.header = append(t.header, strings.ToLower(strings.TrimSpace(name)))
		}
	}
	for _, name := range required {
		if t.err == nil && t.Column(name) < 0 {
			t.err = problem.At(path, 1, "has no column %q; start the file with the header %s", name, strings.Join(required, ","))
		}
	}
	if t.err != nil {
		return nil, errors.Join(t.err, file.Close())
	}
	return t, nil
}

// Header returns the column names, trimmed and in lower case.
func (t *Table) Header() []string { return t.header }

// Column returns the index of a column, or -1.
func (t *Table) Column(name string) int { return slices.Index(t.header, name) }

// Next moves to the next row that is not empty.
func (t *Table) Next() bool {
	for t.err == nil {
		row, err := t.reader.Read()
		if errors.Is(err, io.EOF) {
			return false
		}
		if parse, ok := errors.AsType[*csv.ParseError](err); ok {
			t.err = problem.At(t.path, parse.Line, "%v; put the cell in quotes and double the quotes inside it", parse.Err)
		} else if err != nil {
			t.err = problem.At(t.path, 0, "cannot be read: %v", err)
		} else if slices.ContainsFunc(row, func(cell string) bool { return strings.TrimSpace(cell) != "" }) {
			t.row = row
			return true
		}
	}
	return false
}

// Line returns the line on which the current row starts.
func (t *Table) Line() int {
	line, _ := t.reader.FieldPos(0)
	return line
}

// Failf ends the table with a problem at the current row.
func (t *Table) Failf(format string, args ...any) {
	if t.err == nil {
		t.err = problem.At(t.path, t.Line(), format, args...)
	}
}

// Text returns a cell without surrounding spaces; "" if the row lacks it.
func (t *Table) Text(column int) string {
	if column < 0 || column >= len(t.row) {
		return ""
	}
	if !utf8.ValidString(t.row[column]) && t.err == nil {
		t.err = notUTF8(t.path, t.Line())
	}
	return strings.TrimSpace(t.row[column])
}

// Number returns a cell as a finite number.
func (t *Table) Number(column int) float64 {
	number, err := strconv.ParseFloat(t.Text(column), 64)
	if err != nil || math.IsNaN(number) || math.IsInf(number, 0) {
		t.Failf("%s %q is not a number; write one such as 1.5", t.header[column], t.Text(column))
		return 0
	}
	return number
}

// Time returns a cell that holds seconds since the start.
func (t *Table) Time(column int) time.Duration {
	seconds := t.Number(column)
	if seconds < 0 || seconds >= units.MaxDuration.Seconds() {
		t.Failf("%s %q is out of range; give seconds since the start of the run", t.header[column], t.Text(column))
	}
	return units.Seconds(seconds)
}

// Err returns the problem that ended the table, if any.
func (t *Table) Err() error { return t.err }

// Close releases the file.
func (t *Table) Close() error { return t.file.Close() }
