package cli

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode/utf8"

	"testbed/internal/text"
	"testbed/orchestrator/internal/analysis/ranking"
)

func printWrapped(w io.Writer, paragraph string) {
	for _, line := range text.Wrap(text.Printable(paragraph), text.TerminalWidth) {
		fmt.Fprintln(w, line)
	}
}

// printItem prints one entry of a list, with its further lines indented.
func printItem(w io.Writer, item string) {
	fmt.Fprintln(w, text.Hang(text.Printable(item), text.TerminalWidth))
}

const columnGap = 2

// printTable aligns rows in columns. On a screen it wraps the last column.
func printTable(w io.Writer, rows [][]string) error {
	table := aligned(rows)
	if s := screenOf(w); s != nil && tooWide(table) {
		table = folded(rows, s.whole)
	}
	_, err := io.WriteString(w, table)
	return err
}

// printList is printTable, but wraps the last column in a pipe too.
func printList(w io.Writer, rows [][]string) error {
	if screenOf(w) != nil || !tooWide(aligned(rows)) {
		return printTable(w, rows)
	}
	_, err := io.WriteString(w, folded(rows, nil))
	return err
}

// printFigures prints a table with headings, whose first column names the row. On a screen it is printFitted.
func printFigures(w io.Writer, rows [][]string) error {
	if overflows(w, rows) {
		return printFitted(w, rows, 1)
	}
	return printTable(w, rows)
}

// overflows says whether w is a screen that the rows are too wide for.
func overflows(w io.Writer, rows [][]string) bool {
	return screenOf(w) != nil && tooWide(aligned(rows))
}

func aligned(rows [][]string) string {
	var out strings.Builder
	table := tabwriter.NewWriter(&out, 0, 0, columnGap, ' ', 0)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = text.Printable(cell)
		}
		fmt.Fprintln(table, strings.TrimRight(strings.Join(cells, "\t"), "\t"))
	}
	_ = table.Flush() // a Builder takes every write
	return out.String()
}

func tooWide(table string) bool {
	return slices.ContainsFunc(strings.Split(table, "\n"), func(line string) bool {
		return utf8.RuneCountInString(line) > text.TerminalWidth
	})
}

// folded aligns rows and wraps their last cells. A very long cell moves only its own row aside.
func folded(rows [][]string, whole []string) string {
	const mostAligned = 30
	widths := map[int]int{}
	for _, row := range rows {
		for i, cell := range row {
			if width := utf8.RuneCountInString(cell); width <= mostAligned {
				widths[i] = max(widths[i], width)
			}
		}
	}
	var out strings.Builder
	for _, row := range rows {
		var lead, last string
		for i, cell := range row {
			if i > 0 {
				lead += fmt.Sprintf("%-*s%*s", widths[i-1], last, columnGap, "")
			}
			last = text.Printable(cell)
		}
		fmt.Fprintln(&out, text.Beside(lead, last, text.TerminalWidth, whole...))
	}
	return out.String()
}

// columnWidths has the width of each column, with the gap after it.
func columnWidths(rows [][]string) []int {
	widths := make([]int, len(rows[0]))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell)+columnGap)
		}
	}
	return widths
}

func sum(numbers []int) (total int) {
	for _, n := range numbers {
		total += n
	}
	return total
}

// printFitted prints a table within the terminal's width. Columns that do not fit go
// into further tables, each of which repeats the first labels columns.
func printFitted(w io.Writer, rows [][]string, labels int) error {
	rows, labels = shortenLabels(w, rows, labels)
	widths := columnWidths(rows)
	room := text.TerminalWidth + columnGap - sum(widths[:labels])
	for from := labels; from < len(widths); {
		to := from + 1
		for to < len(widths) && sum(widths[from:to+1]) <= room {
			to++
		}
		block := make([][]string, len(rows))
		for i, row := range rows {
			block[i] = slices.Concat(row[:labels], row[from:to])
		}
		if from > labels {
			fmt.Fprintln(w)
		}
		if err := printTable(w, block); err != nil {
			return err
		}
		from = to
	}
	return nil
}

// shortenLabels leaves room for the figures. It first drops the tables' names from
// dotted headings; if that is not enough, it lists the rows by number.
func shortenLabels(w io.Writer, rows [][]string, labels int) ([][]string, int) {
	const mostWidth = text.TerminalWidth * 6 / 10
	if sum(columnWidths(rows)[:labels]) > mostWidth*3/4 {
		for i, heading := range rows[0][:labels] {
			alike := func(other string) bool {
				return other != heading && ranking.ShortKey(other) == ranking.ShortKey(heading)
			}
			if !slices.ContainsFunc(rows[0], alike) {
				rows[0][i] = ranking.ShortKey(heading)
			}
		}
	}
	if sum(columnWidths(rows)[:labels]) <= mostWidth {
		return rows, labels
	}
	// The share that failed stays beside the figures.
	named := cmp.Or(slices.Index(rows[0][:labels], "failed")+1, labels+1) - 1
	numbered := [][]string{slices.Concat([]string{"row"}, rows[0][named:])}
	for i, row := range rows[1:] {
		parts := make([]string, named)
		for j := range parts {
			parts[j] = rows[0][j] + "=" + row[j]
		}
		printItem(w, fmt.Sprintf("row %d: %s", i+1, strings.Join(parts, ", ")))
		numbered = append(numbered, slices.Concat([]string{strconv.Itoa(i + 1)}, row[named:]))
	}
	return numbered, labels - named + 1
}
