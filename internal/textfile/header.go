package textfile

import (
	"slices"
	"strings"
)

// headerSearch is how many rows of titles and notes may stand above the header.
const headerSearch = 50

// delimiters puts the comma last, because it also serves as a decimal mark.
const delimiters = "\t;|,"

// sample returns the first rows as they would read with one delimiter.
func sample(text string, delimiter byte) (found [][]string) {
	for r := (rows{unread: text, delimiter: delimiter}); len(found) < headerSearch && r.next(); {
		found = append(found, slices.Clone(r.cells))
	}
	return found
}

// findHeader returns the delimiter, and how many rows stand above the header.
func findHeader(text string, required []string) (delimiter byte, skip int, found bool) {
	for _, delimiter := range []byte(delimiters) {
		rows := sample(text, delimiter)
		if len(required) > 0 {
			skip = slices.IndexFunc(rows, func(row []string) bool { return len(lacking(columnNames(row), required)) == 0 })
		} else {
			skip = firstFullRow(rows)
		}
		if skip >= 0 {
			return delimiter, skip, true
		}
	}
	return ',', 0, len(required) == 0
}

// firstFullRow finds the header of a table whose columns are not known: the
// first row about as wide as most rows are.
func firstFullRow(rows [][]string) int {
	widths := make([]int, len(rows))
	for i, row := range rows {
		for _, cell := range row {
			if cell != "" {
				widths[i]++
			}
		}
	}
	if len(rows) == 0 {
		return -1
	}
	usual := slices.Sorted(slices.Values(widths))[len(rows)/2]
	return slices.IndexFunc(widths, func(width int) bool { return usual > 1 && width >= max(2, usual-1) })
}

func columnNames(row []string) []string {
	names := make([]string, len(row))
	for i, cell := range row {
		if i == 0 {
			cell = strings.TrimPrefix(trim(cell), "#")
		}
		names[i] = strings.ToLower(strings.Join(strings.Fields(trim(cell)), " "))
	}
	return names
}

func lacking(header, required []string) []string {
	return slices.DeleteFunc(slices.Clone(required), func(name string) bool { return len(columnsNamed(header, name)) > 0 })
}

// columnsNamed finds a column by its name alone or, failing that, by its name
// with a unit, as in "time (ms)".
func columnsNamed(header []string, name string) (columns []int) {
	for _, matches := range []func(string) bool{
		func(title string) bool { return title == name },
		func(title string) bool { base, _ := splitUnit(title); return base == name },
	} {
		for i, title := range header {
			if matches(strings.NewReplacer(" ", "_", "-", "_").Replace(title)) || matches(title) {
				columns = append(columns, i)
			}
		}
		if columns != nil {
			break
		}
	}
	return columns
}

// splitUnit takes "time (ms)", "time [ms]" or "time_ms" apart.
func splitUnit(title string) (base, unit string) {
	if open := strings.LastIndexAny(title, "(["); open > 0 && strings.ContainsAny(title[len(title)-1:], ")]") {
		return strings.TrimRight(title[:open], " _"), strings.TrimSpace(title[open+1 : len(title)-1])
	}
	if cut := strings.LastIndexAny(title, "_ "); cut > 0 && timeUnits[title[cut+1:]] != 0 {
		return title[:cut], title[cut+1:]
	}
	return title, ""
}
