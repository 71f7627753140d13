package live

import (
	"fmt"
	"strings"

	"testbed/internal/record"
	"testbed/internal/wire"
	"testbed/orchestrator/internal/result"
)

// A board that leaves more of its reads than this unanswered has failed. One
// alone may be a line that noise spoilt.
const tolerableSilence = 0.01

// blame returns the boards that failed the run, and how. It reads the agents'
// journals, so it comes after they are collected.
func (r *run) blame() map[result.BoardID]string {
	faults := map[result.BoardID]string{}
	for _, m := range r.members {
		if m.address.Role == wire.AgentRole {
			m.blame(faults)
		}
	}
	return faults
}

func (m *member) blame(faults map[result.BoardID]string) {
	type reads struct{ all, silent int }
	sensors := m.run.setup.Sensors
	counts, spoilt := make([]reads, len(sensors)), map[string]string{}
	_ = record.Each(m.run.attempt.Journal(m.address.Slug()), func(r record.Record) { // the tally reports a broken journal
		switch r := r.(type) {
		case *record.Note:
			if r.Spoils && strings.HasPrefix(r.Kind, "board-") && spoilt[r.Subject] == "" {
				spoilt[r.Subject] = r.Text
			}
		case *record.Exchange:
			if uint(r.Sensor) >= uint(len(counts)) {
				return
			}
			if counts[r.Sensor].all++; r.Cause == wire.Silent {
				counts[r.Sensor].silent++
			}
		}
	})
	for i, s := range sensors {
		id, count := result.BoardID{Agent: s.Agent, Board: s.Board}, counts[i]
		switch {
		case s.Agent != m.address.Name:
		case m.refusal != nil && strings.Contains(m.refusal.Error(), fmt.Sprintf("board %q", s.Board)):
			faults[id] = m.refusal.Error()
		case spoilt[s.Board] != "":
			faults[id] = spoilt[s.Board]
		case count.silent > 1 && float64(count.silent) > tolerableSilence*float64(count.all):
			faults[id] = fmt.Sprintf("board %q left %d of %d reads unanswered", s.Board, count.silent, count.all)
			m.run.note(record.Note{Kind: "board-silent", Subject: s.Board, Text: faults[id], Spoils: true})
		}
	}
}
