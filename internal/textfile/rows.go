package textfile

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"slices"
	"strings"
)

const (
	chunkSize = 64 << 10
	// MaxRow bounds one row of a table, in bytes.
	MaxRow = 1 << 20
)

// rows splits text into rows of cells. A row without quotes, which is nearly
// every row of a long trace, is cut up in place and allocates nothing; the
// others go through encoding/csv.
type rows struct {
	from      io.Reader // nil once everything has been read
	buffer    []byte
	unread    string
	delimiter byte // a space stands for any run of spaces and tabs
	// joinStamps makes one cell of a date and the time of day after it.
	joinStamps bool

	cells    []string // trimmed
	written  string   // the row as the file has it, with its newline
	visible  bool     // the row is known to be all visible ASCII
	line     int      // on which the current row starts
	consumed int      // lines so far
	err      error
}

// fill reads on, and reports false at the end of the text.
func (r *rows) fill() bool {
	if r.from == nil || r.err != nil {
		return false
	}
	if len(r.unread) > MaxRow {
		r.err = errors.New("has a row over the limit of 1 MiB; look for a quote that is never closed")
		return false
	}
	kept := len(r.unread)
	r.buffer = slices.Grow(append(r.buffer[:0], r.unread...), chunkSize)
	n, err := io.ReadFull(r.from, r.buffer[kept:kept+chunkSize])
	if r.unread = string(r.buffer[:kept+n]); err != nil {
		r.from = nil
	}
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		r.err = fmt.Errorf("cannot be read: %w", err)
	}
	return r.err == nil
}

// lineEnd returns the end of the line that holds the byte at from.
func (r *rows) lineEnd(from int) int {
	for {
		if end := strings.IndexByte(r.unread[from:], '\n'); end >= 0 {
			return from + end
		}
		if !r.fill() {
			return len(r.unread)
		}
	}
}

// next moves to the next row that has something in it.
func (r *rows) next() bool {
	for r.err == nil && (r.unread != "" || r.fill()) {
		r.line = r.consumed + 1
		end := r.splitPlain()
		if end < 0 {
			end = r.splitOther()
		}
		size := min(end+1, len(r.unread))
		r.written, r.unread = r.unread[:size], r.unread[size:]
		r.consumed++
		if !r.visible {
			r.trimCells()
		}
		for _, cell := range r.cells {
			if cell != "" {
				return r.err == nil
			}
		}
	}
	return false
}

func (r *rows) trimCells() {
	for i, cell := range r.cells {
		if !bare(cell) {
			r.cells[i] = trim(cell)
		}
	}
}

// splitPlain cuts up the next line and returns its end. It returns -1 if the line has a
// quote, may go on in text that has not been read yet, or is split at spaces.
func (r *rows) splitPlain() int {
	text, delimiter, start := r.unread, r.delimiter, 0
	r.cells, r.visible = r.cells[:0], true
	for at := 0; at+wordSize <= len(text) && delimiter != ' '; at += wordSize {
		for marks := markSpecial(wordOf(text[at:at+wordSize]), delimiter); marks != 0; marks &= marks - 1 {
			i := at + bits.TrailingZeros64(marks)/8
			switch c := text[i]; c {
			case delimiter, '\n':
				r.cells, start = append(r.cells, text[start:i]), i+1
				if c == '\n' {
					return i
				}
			case '"':
				return -1
			default:
				r.visible = false
			}
		}
	}
	return -1
}

// splitOther cuts up a row that splitPlain cannot, and returns its end.
func (r *rows) splitOther() int {
	r.visible = false
	if r.delimiter == ' ' {
		return r.splitSpaced()
	}
	end := r.lineEnd(0)
	if line := r.unread[:end]; !strings.Contains(line, `"`) {
		r.cells = slices.AppendSeq(r.cells[:0], strings.SplitSeq(line, string(r.delimiter)))
		return end
	}
	return r.splitQuoted(end)
}

// splitQuoted takes the end of a row's first line. Its quoted cells may span more, and it returns the row's end.
func (r *rows) splitQuoted(end int) int {
	for quoted := r.endsQuoted(r.unread[:end], false); quoted; {
		if end == len(r.unread) {
			if r.err == nil {
				r.err = errors.New("has a quote that is never closed; close it, and double any quote inside a cell")
			}
			return end
		}
		from := end + 1
		end = r.lineEnd(from)
		quoted = r.endsQuoted(r.unread[from:end], true)
		r.consumed++
	}
	reader := csv.NewReader(strings.NewReader(r.tidy(r.unread[:end])))
	reader.Comma, reader.LazyQuotes = rune(r.delimiter), true
	cells, err := reader.Read()
	if r.cells = cells; err != nil && !errors.Is(err, io.EOF) && r.err == nil {
		r.err = fmt.Errorf("has faulty quotes (%w); put the cell in quotes and double the quotes inside it", err)
	}
	return end
}

// scanQuotes calls outside for each byte of text that no quoted cell holds, and
// reports whether text ends inside one. A quote opens a cell only at its start.
func (r *rows) scanQuotes(text string, quoted bool, outside func(i int)) bool {
	mayOpen := !quoted
	for i := range len(text) {
		switch c := text[i]; {
		case c == '"' && (quoted || mayOpen):
			quoted, mayOpen = !quoted, true
		case !quoted:
			mayOpen = c == r.delimiter || mayOpen && c == ' '
			outside(i)
		}
	}
	return quoted
}

func (r *rows) endsQuoted(text string, quoted bool) bool {
	return r.scanQuotes(text, quoted, func(int) {})
}

// tidy removes the spaces that people type around a quoted cell.
func (r *rows) tidy(row string) string {
	var tidied strings.Builder
	copied := 0
	r.scanQuotes(row, false, func(i int) {
		if row[i] != ' ' || i < copied {
			return
		}
		after := len(row) - len(strings.TrimLeft(row[i:], " "))
		opens := (i == 0 || row[i-1] == r.delimiter) && after < len(row) && row[after] == '"'
		closes := i > 0 && row[i-1] == '"' && (after == len(row) || row[after] == r.delimiter)
		if tidied.WriteString(row[copied:i]); !opens && !closes {
			tidied.WriteString(row[i:after])
		}
		copied = after
	})
	return tidied.String() + row[copied:]
}

// bare reports whether a cell starts and ends with visible ASCII, and so needs no trimming.
func bare(cell string) bool {
	return cell != "" && cell[0]-'!' <= '~'-'!' && cell[len(cell)-1]-'!' <= '~'-'!'
}

// trim drops spaces and the invisible marks that come with copying and pasting.
func trim(cell string) string {
	return strings.TrimSpace(strings.Trim(strings.TrimSpace(cell), "\ufeff\u200b"))
}
