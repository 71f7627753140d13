package textfile

import (
	"errors"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"testbed/internal/problem"
)

// Table streams the rows of a CSV file. Use it like a bufio.Scanner: call Next
// until it is false, then Err. A cell that cannot be read ends the table.
//
// It finds the delimiter by itself, and passes over title rows, empty rows and
// repeats of the header.
type Table struct {
	path   string
	file   *os.File
	rows   rows
	header []string
	// strict tables know their columns, so a row that is too wide is a mistake.
	strict  bool
	numbers numberReader
	times   timeReader
	err     error
}

// OpenTable opens a CSV file whose header names at least the required columns.
func OpenTable(path string, required ...string) (*Table, error) {
	file, err := open(path)
	if err != nil {
		return nil, err
	}
	t := &Table{path: path, file: file, strict: len(required) > 0}
	if t.rows.from, t.err = decoded(path, file); t.err == nil {
		t.readHeader(required)
	}
	if t.err != nil {
		return nil, errors.Join(t.err, file.Close())
	}
	return t, nil
}

func (t *Table) readHeader(required []string) {
	t.rows.fill()
	delimiter, skip, found := findHeader(t.rows.unread, required)
	t.rows.delimiter, t.numbers.commaIsDecimal = delimiter, delimiter == ';'
	for range skip + 1 {
		if t.advance() {
			t.header = columnNames(t.rows.cells)
		}
	}
	switch {
	case t.err != nil:
	case !found && t.header == nil:
		t.Failf("is empty; start it with the header %s", strings.Join(required, ","))
	case !found:
		t.Failf("has no column %q; start the table with the header %s", lacking(t.header, required)[0], strings.Join(required, ","))
	}
	for _, name := range required {
		if len(columnsNamed(t.header, name)) > 1 {
			t.Failf("has two columns named %q; rename or remove one", name)
		}
	}
}

// Header returns the column names, trimmed and in lower case.
func (t *Table) Header() []string { return t.header }

// Column returns the index of a column, whose title may add a unit; or -1.
func (t *Table) Column(name string) int {
	return append(columnsNamed(t.header, name), -1)[0]
}

func (t *Table) advance() bool {
	if t.err != nil {
		return false
	}
	more := t.rows.next()
	if t.rows.err != nil {
		t.Failf("%v", t.rows.err)
	}
	return more
}

// Next moves to the next row.
func (t *Table) Next() bool {
	for t.advance() {
		cells := t.rows.cells
		if !t.strict {
			return true
		}
		if first := cells[0]; len(first) == len(t.header[0]) && strings.EqualFold(first, t.header[0]) && slices.Equal(columnNames(cells), t.header) {
			continue
		}
		if t.Overfull() {
			t.Failf("has %d cells, but the header has %d; put a cell that holds %q in quotes", len(cells), len(t.header), string(t.rows.delimiter))
		}
		return t.err == nil
	}
	return false
}

// Line returns the line on which the current row starts.
func (t *Table) Line() int { return t.rows.line }

// Failf ends the table with a problem at the current row.
func (t *Table) Failf(format string, args ...any) {
	if t.err == nil {
		t.err = problem.At(t.path, t.Line(), format, args...)
	}
}

func (t *Table) cell(column int) string {
	if column < 0 || column >= len(t.rows.cells) {
		return ""
	}
	return t.rows.cells[column]
}

// Text returns a cell without surrounding spaces; "" if the row lacks it. The
// text shares memory with its neighbours: clone it before keeping it.
func (t *Table) Text(column int) string {
	text := t.cell(column)
	if !utf8.ValidString(text) {
		t.Failf("%s", NotUTF8)
	}
	return text
}

func (t *Table) title(column int) string {
	if column < 0 || column >= len(t.header) || t.header[column] == "" {
		return "the cell"
	}
	return t.header[column]
}

// Number returns a cell as a finite number.
func (t *Table) Number(column int) float64 {
	number, err := t.ParseCell(column)
	if err != nil {
		t.Failf("%v", err)
	}
	return number
}

// Err returns the problem that ended the table, if any.
func (t *Table) Err() error { return t.err }

// Close releases the file.
func (t *Table) Close() error { return t.file.Close() }
