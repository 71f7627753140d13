package export

import (
	"reflect"

	"testbed/internal/journal"
	"testbed/internal/record"
	"testbed/internal/text"
	"testbed/orchestrator/internal/store/result"
)

// openTable is a table of records and its file, which is nil if it is not wanted.
type openTable struct {
	recordTable
	out  *output
	kind reflect.Type
}

func tableOfKind(tables []openTable, kind reflect.Type) *openTable {
	for i := range tables {
		if tables[i].kind == kind {
			return &tables[i]
		}
	}
	return nil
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
	return openTable{recordTable: table, out: out}, err
}

// openRecords starts the tables of records, and returns what adds an attempt's journals to them.
func (e *exporter) openRecords() (writeRecords func(*attempt) error, err error) {
	// Nearly all records are of the first kinds, which are quicker searched than hashed.
	var tables []openTable
	opened := len(e.outputs)
	for _, table := range recordTables() {
		open, err := e.openTable(table)
		if err != nil {
			return nil, err
		}
		open.kind = reflect.TypeOf(table.blank)
		tables = append(tables, open)
	}
	tables = append(tables, openTable{kind: reflect.TypeFor[*record.End]()})
	wanted := len(e.outputs) > opened
	var other *openTable
	write := func(from *origin, r record.Record) error {
		table := tableOfKind(tables, reflect.TypeOf(r))
		if table == nil {
			if other == nil {
				opened, err := e.openTable(otherTable())
				if other = &opened; err != nil {
					return err
				}
			}
			table = other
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
		from := &origin{Info: a.info, sender: sender, runCell: text.AppendCell(nil, a.info.ID)}
		var end *record.End
		for r := reader.Next(); r != nil; r = reader.Next() {
			end, _ = r.(*record.End)
			if record.InWarmUp(r, a.info.Setup.WarmUp) {
				continue
			}
			from.number = reader.Position().Number
			if err := write(from, r); err != nil {
				return err
			}
		}
		if err = reader.Err(); err == nil && a.complete() {
			err = a.run.CheckEnd(a.Journal(sender), end)
		}
	}
	if err != nil && a.complete() {
		e.fault(err.Error())
	}
	return nil
}
