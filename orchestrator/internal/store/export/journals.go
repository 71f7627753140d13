package export

import (
	"fmt"
	"reflect"

	"testbed/internal/journal"
	"testbed/internal/record"
	"testbed/internal/text"
	"testbed/orchestrator/internal/store/result"
)

// openTable is a table of records and its file, which is nil if it is not wanted.
type openTable struct {
	recordTable
	out *output
}

func (e *exporter) openTable(table recordTable) (openTable, error) {
	if !e.wants(table.name) {
		return openTable{}, nil
	}
	out, err := e.create(table.name + ".csv")
	if err == nil {
		out.writeHeader(func(r *row) {
			r.text("run", "")
			table.fill(r, &origin{Info: &result.Info{}}, table.blank, 0)
		})
	}
	return openTable{table, out}, err
}

// openRecords starts the tables of records, and returns what adds an attempt's journals to them.
func (e *exporter) openRecords() (writeRecords func(*attempt) error, err error) {
	tables, opened := map[reflect.Type]openTable{reflect.TypeFor[*record.End](): {}}, len(e.outputs)
	for _, table := range recordTables() {
		if tables[reflect.TypeOf(table.blank)], err = e.openTable(table); err != nil {
			return nil, err
		}
	}
	wanted := len(e.outputs) > opened
	var other *openTable
	write := func(from *origin, r record.Record) error {
		table, known := tables[reflect.TypeOf(r)]
		if !known {
			if other == nil {
				opened, err := e.openTable(otherTable())
				if other = &opened; err != nil {
					return err
				}
			}
			table = *other
		}
		for i := 0; table.out != nil && i < table.rows(r); i++ {
			table.out.row.data = append(table.out.row.data, from.runCell...)
			table.fill(&table.out.row, from, r, i)
			table.out.endRow()
		}
		return e.ctx.Err()
	}
	return func(a *attempt) error {
		if a.info == nil || !wanted {
			return nil
		}
		readable, release, err := a.WithJournals(a.run)
		if err != nil {
			return err
		}
		defer release()
		a.Attempt = readable
		for _, sender := range a.info.Senders() {
			if err := e.readJournal(a, sender, write); err != nil {
				return err
			}
		}
		return nil
	}, nil
}

func (e *exporter) readJournal(a *attempt, sender string, write func(*origin, record.Record) error) error {
	reader, err := record.Open(a.Journal(sender), journal.Position{})
	if err == nil {
		defer reader.Close()
		from, ended := &origin{Info: a.info, sender: sender, runCell: text.AppendCell(nil, a.info.ID)}, false
		for r := reader.Next(); r != nil; r = reader.Next() {
			_, ended = r.(*record.End)
			if record.InWarmUp(r, a.info.Setup.WarmUp) {
				continue
			}
			from.number = reader.Position().Number
			if err := write(from, r); err != nil {
				return err
			}
		}
		if err = reader.Err(); err == nil && !ended {
			err = fmt.Errorf("%s: %w", a.Journal(sender), record.ErrUnfinished)
		}
	}
	if err != nil && a.complete() {
		e.fault(err.Error())
	}
	return nil
}
