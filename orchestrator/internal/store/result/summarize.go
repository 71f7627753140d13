package result

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	"golang.org/x/sync/errgroup"

	"testbed/internal/disk"
)

// Summary gathers the runs from their own folders, so it is up to date even if
// the process that ran them was killed. It has no verdicts. Each run comes from read,
// or from Attempt.Finished if that is nil.
func (f *Folder) Summary(read func(*Attempt) (*Run, error)) (*Summary, error) {
	if read == nil {
		read = (*Attempt).Finished
	}
	summary := f.emptySummary(nil)
	attempts := f.Latest()
	runs := make([]*Run, len(attempts))
	var readers errgroup.Group
	readers.SetLimit(runtime.GOMAXPROCS(0))
	for i, attempt := range attempts {
		readers.Go(func() (err error) {
			runs[i], err = read(attempt)
			return err
		})
	}
	if err := readers.Wait(); err != nil {
		return nil, err
	}
	summary.Runs = make([]Run, 0, len(runs))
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
			if err := attempt.copySummary(w, separator+"{"); errors.Is(err, fs.ErrNotExist) {
				continue
			} else if err != nil {
				return err
			}
			separator = ",\n"
		}
		w.WriteString("\n]}\n")
		return w.Flush()
	})
}

// copySummary writes an opening, then the attempt's summary on one line, from after
// its format on. That is several times quicker than decoding and encoding it.
func (a *Attempt) copySummary(w *bufio.Writer, opening string) error {
	path := filepath.Join(a.Dir, summaryFile)
	if copied, err := copyCompact(w, opening, path); copied || err != nil {
		return err
	}
	data, err := readVersioned(path)
	if err != nil {
		return err
	}
	var line bytes.Buffer
	if err := damaged(path, json.Compact(&line, data)); err != nil {
		return err
	}
	w.WriteString(opening)
	w.Write(line.Bytes()[max(1, len(statedFormat.Find(line.Bytes()))):])
	return nil
}

// copyCompact streams a summary that starts and ends as a simulation writes it.
func copyCompact(w *bufio.Writer, opening, path string) (copied bool, err error) {
	file, err := disk.Open(path, os.O_RDONLY)
	if err != nil {
		return false, err
	}
	defer file.Close()
	start, end := fmt.Sprintf(`{"format":%d,`, Format), "]}"
	size, err := file.Seek(0, io.SeekEnd)
	has := func(text string, at int64) bool {
		found := make([]byte, len(text))
		_, err := file.ReadAt(found, at)
		return err == nil && string(found) == text
	}
	if err != nil || !has(start, 0) || !has(end, size-int64(len(end))) {
		return false, err
	}
	w.WriteString(opening)
	_, err = w.ReadFrom(io.NewSectionReader(file, int64(len(start)), size))
	return true, err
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
