package result

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"iter"
	"os"

	"testbed/internal/disk"
)

// Runs yields the summary of each run's last attempt, if that has finished.
func (f *Folder) Runs() iter.Seq2[*Run, error] {
	return func(yield func(*Run, error) bool) {
		for _, attempt := range f.Latest() {
			if run, err := attempt.Finished(); (run != nil || err != nil) && !yield(run, err) {
				return
			}
		}
	}
}

// Summary gathers the runs from their own folders, so it is up to date even if
// the process that ran them was killed. It has no verdicts.
func (f *Folder) Summary() (*Summary, error) {
	summary := f.emptySummary(nil)
	for run, err := range f.Runs() {
		if err != nil {
			return nil, err
		}
		summary.Runs = append(summary.Runs, *run)
	}
	return summary, nil
}

func (f *Folder) emptySummary(verdicts []Verdict) *Summary {
	return &Summary{Format: Format, Experiment: f.Manifest.Name, Planned: f.Planned(), Verdicts: verdicts, Runs: []Run{}}
}

// SaveSummary writes summary.json, one run to a line and one at a time.
func (f *Folder) SaveSummary(verdicts []Verdict) error {
	head, err := json.Marshal(f.emptySummary(verdicts))
	if err != nil {
		return err
	}
	return disk.Replace(f.Path(summaryFile), func(file io.Writer) error {
		w := bufio.NewWriter(file) // keeps its first error for Flush
		w.Write(bytes.TrimSuffix(head, []byte("]}")))
		separator := "\n"
		for run, err := range f.Runs() {
			if err != nil {
				return err
			}
			encoded, err := json.Marshal(run)
			if err != nil {
				return err
			}
			w.WriteString(separator)
			w.Write(encoded)
			separator = ",\n"
		}
		w.WriteString("\n]}\n")
		return w.Flush()
	})
}

// CopySummary sends summary.json to w.
func (f *Folder) CopySummary(w io.Writer) error {
	file, err := os.Open(f.Path(summaryFile))
	if err != nil {
		return err
	}
	defer file.Close()
	_, err = io.Copy(w, file)
	return err
}
