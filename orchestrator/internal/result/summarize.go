package result

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	"golang.org/x/sync/errgroup"

	"testbed/internal/disk"
)

// Summary gathers the runs from their own folders, so it is up to date even if
// the process that ran them was killed. It has no verdicts.
func (f *Folder) Summary() (*Summary, error) { return f.SummaryWith(nil) }

// SummaryWith is Summary for a caller that still has some of the runs, by their id.
func (f *Folder) SummaryWith(known map[string]*Run) (*Summary, error) {
	summary := f.emptySummary(nil)
	attempts := f.Latest()
	runs := make([]*Run, len(attempts))
	var readers errgroup.Group
	readers.SetLimit(runtime.GOMAXPROCS(0))
	for i, attempt := range attempts {
		if runs[i] = known[attempt.Identity.ID]; runs[i] != nil {
			continue
		}
		readers.Go(func() (err error) {
			runs[i], err = attempt.Finished()
			return err
		})
	}
	if err := readers.Wait(); err != nil {
		return nil, err
	}
	for _, run := range runs {
		if run != nil {
			summary.Runs = append(summary.Runs, *run)
		}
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
		for _, attempt := range f.Latest() {
			keys, err := attempt.summaryKeys()
			if errors.Is(err, fs.ErrNotExist) {
				continue
			} else if err != nil {
				return err
			}
			w.WriteString(separator + "{")
			w.Write(keys)
			separator = ",\n"
		}
		w.WriteString("\n]}\n")
		return w.Flush()
	})
}

// summaryKeys returns the attempt's summary on one line, from after its format
// on. Copying it is several times quicker than decoding and encoding it.
func (a *Attempt) summaryKeys() ([]byte, error) {
	path := filepath.Join(a.Dir, summaryFile)
	data, err := readVersioned(path)
	if err != nil {
		return nil, err
	}
	if bytes.ContainsRune(data, '\n') || !bytes.HasSuffix(data, []byte("]}")) {
		var line bytes.Buffer
		if err := damaged(path, json.Compact(&line, data)); err != nil {
			return nil, err
		}
		data = line.Bytes()
	}
	return data[max(1, len(statedFormat.Find(data))):], nil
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
