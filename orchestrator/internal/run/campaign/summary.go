package campaign

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"testbed/internal/text"
	"testbed/orchestrator/internal/analysis/ranking"
	"testbed/orchestrator/internal/run/batch"
	"testbed/orchestrator/internal/store/archive"
	"testbed/orchestrator/internal/store/result"
)

// Summary is the morning summary: what a team needs to know of a campaign before it looks at the results.
type Summary struct {
	Format   int    `json:"format"`
	Campaign string `json:"campaign"`
	Folder   string `json:"folder"`
	// OK is true if every run is complete and every expectation met.
	OK    bool      `json:"ok"`
	Began time.Time `json:"began"`
	Ended time.Time `json:"ended"`
	archive.Counts
	Findings []ranking.Finding `json:"findings"`
	// Stopped says why runs were left undone.
	Stopped     string             `json:"stopped,omitempty"`
	Experiments []ExperimentCounts `json:"experiments"`
	Broken      []BrokenRun        `json:"broken_runs"`
	// Repeated is the attempts that were not complete, and were played again.
	Repeated []BrokenRun       `json:"repeated_attempts,omitempty"`
	Failures []*FailedRequests `json:"failed_requests,omitempty"`
	Verdicts []result.Verdict  `json:"expectations,omitempty"`
	// Events is what happened to boards and to intervals.
	Events []result.Event `json:"events"`

	statuses []archive.RunStatus
}

// ExperimentCounts is one experiment's share of a night.
type ExperimentCounts struct {
	Name string `json:"name"`
	archive.Counts
}

// BrokenRun is an attempt that is not complete.
type BrokenRun struct {
	Number int `json:"number"`
	result.Identity
	Status      result.Status      `json:"status"`
	Reason      string             `json:"reason"`
	Disturbance result.Disturbance `json:"disturbance,omitempty"`
}

// Summarize reads a night from its folder. Stopped is why it ended early, if it did.
func Summarize(b *batch.Batch, stopped error) (*Summary, error) {
	statuses, err := b.Statuses()
	if err != nil {
		return nil, err
	}
	events, err := b.Folder.Events()
	if err != nil {
		return nil, err
	}
	results, err := b.BriefSummary()
	if err != nil {
		return nil, err
	}
	m := &Summary{
		Format: result.Format, Campaign: b.Folder.Manifest.Name, Folder: b.Folder.Dir, Began: b.Folder.Manifest.Created, Ended: time.Now().UTC(),
		Broken: []BrokenRun{}, Events: []result.Event{}, statuses: slices.DeleteFunc(statuses, func(s archive.RunStatus) bool { return !s.Wanted() }),
	}
	if start := b.Resume.Start; start.After(m.Began) && start.Before(m.Ended) {
		m.Began = start.UTC()
	}
	if stopped != nil {
		m.Stopped = stopped.Error()
	}
	for _, e := range b.Experiments {
		m.Experiments = append(m.Experiments, ExperimentCounts{Name: e.Name})
	}
	for _, s := range m.statuses {
		m.Add(&s)
		m.Experiments[s.Planned.Experiment].Add(&s)
		m.Repeated = append(m.Repeated, earlierAttempts(&s)...)
		if s.Last != nil && !s.Complete() {
			m.Broken = append(m.Broken, brokenRun(&s, s.Last))
		}
	}
	m.Verdicts = results.Verdicts
	for _, study := range ranking.Studies(b.Experiments, results) {
		m.Findings = append(m.Findings, study.Rank("").Finding())
	}
	for _, group := range result.GroupRuns(results.Runs) {
		if failed := failedRequests(group.Runs); failed != nil {
			m.Failures = append(m.Failures, failed)
		}
	}
	m.OK = m.Complete == m.Planned && !slices.ContainsFunc(m.Verdicts, func(v result.Verdict) bool { return !v.Met })
	m.addEvents(events)
	return m, nil
}

// addEvents keeps what happened to boards and to intervals.
func (m *Summary) addEvents(events []result.Event) {
	for _, event := range events {
		repeated := event.Board == "" && slices.ContainsFunc(m.Events, func(e result.Event) bool { return e.Text == event.Text })
		if (event.Board != "" || event.Kind == result.Converged || event.Kind == result.NotConverged) && !repeated {
			m.Events = append(m.Events, event)
		}
	}
}

// Text is the summary for people, short enough for a chat message.
func (m *Summary) Text() string {
	const mostListed = 20
	var out strings.Builder
	line := func(format string, args ...any) {
		out.WriteString(text.Printable(fmt.Sprintf(format, args...)) + "\n")
	}
	list := func(title string, count int, item func(int) string) {
		if count > 0 {
			line("%s:", title)
		}
		for i := range min(count, mostListed) {
			line("  %s", item(i))
		}
		if count > mostListed {
			line("  and %d more", count-mostListed)
		}
	}
	line("Campaign %s: %s", m.Campaign, m.Counts)
	list("Findings", len(m.Findings), func(i int) string { return m.Findings[i].Experiment + ": " + m.Findings[i].Text })
	line("From %s to %s, in %s", Clock(m.Began), Clock(m.Ended), m.Folder)
	if m.Stopped != "" {
		line("Stopped early: %s", m.Stopped)
	}
	list("Experiments", len(m.Experiments), func(i int) string { return m.Experiments[i].Name + ": " + m.Experiments[i].String() })
	list("Not complete, and left out of the statistics", len(m.Broken), func(i int) string { return m.Broken[i].String() })
	list("Played again, and left out of the statistics", len(m.Repeated), func(i int) string { return m.Repeated[i].String() })
	list("Complete, but with failed requests", len(m.Failures), func(i int) string {
		f := m.Failures[i]
		return describeVariant(f.Experiment, f.Params) + ": " + f.String()
	})
	unmet := slices.DeleteFunc(slices.Clone(m.Verdicts), func(v result.Verdict) bool { return v.Met })
	list("Expectations not met", len(unmet), func(i int) string { return unmet[i].Experiment + ": " + unmet[i].String() })
	quarantined := slices.Sorted(maps.Values(result.Quarantined(m.Events)))
	list("Still in quarantine", len(quarantined), func(i int) string { return quarantined[i] })
	list("Events", len(m.Events), func(i int) string { return Clock(m.Events[i].At) + " " + m.Events[i].Text })
	return out.String()
}

func describe(experiment string, params result.Params, seed int64) string {
	return fmt.Sprintf("%s, seed %d", describeVariant(experiment, params), seed)
}

func describeVariant(experiment string, params result.Params) string {
	if len(params) == 0 {
		return experiment
	}
	return fmt.Sprintf("%s, %s", experiment, params)
}
