package live

import (
	"errors"

	"testbed/internal/mqttlink"
	"testbed/internal/record"
	"testbed/internal/wire"
	"testbed/orchestrator/internal/store/result"
)

// boardFaults returns the boards that failed the run, and how. It reads the agents'
// journals, so it comes after they are collected.
func (r *run) boardFaults() map[result.BoardID]string {
	faults := map[result.BoardID]string{}
	tally := result.NewTally(r.info)
	for _, m := range r.members {
		if m.address.Role == wire.AgentRole {
			m.readFaults(tally, faults)
		}
	}
	for _, fault := range tally.BoardFaults() {
		id := result.BoardID{Agent: fault.Sensor.Agent, Board: fault.Sensor.Board}
		if fault.Silent && faults[id] == "" {
			faults[id] = fault.Text
			r.note(record.Note{Kind: record.BoardSilent, Subject: id.Board, Text: fault.Text, Incomplete: true})
		}
	}
	for i := range r.setup.Sensors {
		if s := &r.setup.Sensors[i]; r.info.ModeOf(s) == result.Network {
			delete(faults, result.BoardID{Agent: s.Agent, Board: s.Board}) // no remedy reaches it
		}
	}
	return faults
}

// readFaults adds an agent's journal to the tally, and the faults that the agent itself reported.
func (m *member) readFaults(tally *result.Tally, faults map[result.BoardID]string) {
	add := func(board, text string) {
		if id := (result.BoardID{Agent: m.address.Name, Board: board}); faults[id] == "" {
			faults[id] = text
		}
	}
	if refusal, ok := errors.AsType[*mqttlink.RemoteError](m.refusal); ok && refusal.Board != "" {
		add(refusal.Board, refusal.Error())
	}
	_ = record.Each(m.run.attempt.Journal(m.address.Slug()), func(r record.Record) { // the run's tally reports a broken journal
		tally.Add(r)
		if note, ok := r.(*record.Note); ok && blamesBoard(note) {
			add(note.Subject, note.Text)
		}
	})
}

// blamesBoard reports whether a note is of a board that gave no answer. One that refuses a setting is not at fault.
func blamesBoard(note *record.Note) bool {
	return note.Kind == record.BoardLost || note.Kind == record.BoardSilent || note.Kind == record.BoardTotalsMissing
}
