package textfile

import "fmt"

// ParseCell is Number that leaves a faulty cell to the caller, who may skip the row.
func (t *Table) ParseCell(column int) (float64, error) {
	number, err := t.numbers.parse(t.cell(column))
	if err != nil {
		return 0, fmt.Errorf("%s: %w", t.title(column), err)
	}
	return number, nil
}

// Overfull reports whether the row has text beyond the header's last column.
func (t *Table) Overfull() bool {
	for column := len(t.header); column < len(t.rows.cells); column++ {
		if t.cell(column) != "" {
			return true
		}
	}
	return false
}
