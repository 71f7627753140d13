// Package result is the result folder, which is the truth about every run.
// docs/results.md describes its layout.
package result

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"time"

	"testbed/internal/disk"
	"testbed/internal/problem"
	"testbed/internal/version"
)

// Format is the version of the folder's layout and of its JSON files.
const Format = 1

const (
	manifestFile = "manifest.json"
	summaryFile  = "summary.json"
)

// Manifest is what a folder is meant to hold, written before the first run.
type Manifest struct {
	Format int `json:"format"`
	// Features is what a reader must know of; see featuresFormat.
	Features []Feature `json:"features,omitempty"`
	// ID starts the id of each run.
	ID          string             `json:"id"`
	Name        string             `json:"name"`
	Simulated   bool               `json:"simulated"`
	Created     time.Time          `json:"created"`
	Version     string             `json:"version"`
	Platform    string             `json:"platform"`
	Experiments []StoredExperiment `json:"experiments"`
	Runs        []PlannedRun       `json:"runs"`
	// Checksums is those of the files that results depend on, by their path in the folder.
	Checksums map[string]string `json:"checksums,omitempty"`
	// Home is the Folder's Home when it was made.
	Home string `json:"home,omitempty"`
	// Fixed and Files are for Create: what else the folder keeps, by its path there.
	// Results depend on the Fixed ones, so those get a checksum.
	Fixed, Files map[string][]byte `json:"-"`
}

// StoredExperiment is a resolved experiment file in the folder.
type StoredExperiment struct {
	Name string `json:"name"`
	File string `json:"file"`
	// Text and Inputs are for Create: the file's content, and the originals of
	// the files that it names, by their path in the folder.
	Text   []byte            `json:"-"`
	Inputs map[string]string `json:"-"`
}

// PlannedRun is one run of one variant, which may take several attempts.
type PlannedRun struct {
	Number     int    `json:"number"`     // from 1
	Experiment int    `json:"experiment"` // index into Manifest.Experiments
	Variant    int    `json:"variant"`    // index into the experiment's sweep
	Params     Params `json:"params"`
	Repetition int    `json:"repetition"`
	Seed       int64  `json:"seed"`
	// Optional marks a repetition that is played only while an interval is too wide.
	Optional bool `json:"optional,omitempty"`
	// SummaryOnly marks a simulated run that keeps no journals.
	SummaryOnly bool `json:"summary_only,omitempty"`
}

// Folder is a result folder on disk.
type Folder struct {
	Dir      string
	Manifest Manifest
	// Simulate makes the records of summary-only runs again. While it is nil they have none.
	Simulate Simulator

	briefs briefs
}

// NewID returns a folder id that sorts by time and that no other folder has.
func NewID(now time.Time) string {
	return now.UTC().Format("20060102-150405") + "-" + strings.ToLower(rand.Text()[:4])
}

// Create makes a folder for a plan, and numbers its runs. The folder must be
// new or empty: a result is never overwritten.
func Create(dir string, manifest Manifest) (*Folder, error) {
	if err := claim(dir); err != nil {
		return nil, err
	}
	if manifest.SummaryOnly() {
		manifest.Features = append(manifest.Features, NoJournals)
	}
	manifest.Format, manifest.Created = manifest.leastFormat(), time.Now().UTC()
	manifest.Version, manifest.Platform = version.String(), runtime.GOOS+"/"+runtime.GOARCH
	for i := range manifest.Runs {
		manifest.Runs[i].Number = i + 1
	}
	f := &Folder{Dir: dir, Manifest: manifest}
	f.Manifest.Home = f.Home()
	if err := f.storeInputs(); err != nil {
		return nil, err
	}
	return f, f.SaveManifest()
}

// Planned counts the runs that the folder should hold: an optional one only
// once it has been called for.
func (f *Folder) Planned() (count int) {
	for _, run := range f.Manifest.Runs {
		if !run.Optional || len(f.Attempts(run)) > 0 {
			count++
		}
	}
	return count
}

// CheckUnused says why dir cannot become a result folder, without making it.
func CheckUnused(dir string) error {
	entries, err := os.ReadDir(dir)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return problem.At(dir, 0, "cannot be the result folder: %v; choose another with --out", errors.Unwrap(err))
	case len(entries) > 0:
		return errInUse(dir)
	}
	return nil
}

func errInUse(dir string) error {
	if _, err := os.Stat(filepath.Join(dir, manifestFile)); err == nil {
		return problem.At(dir, 0, "already holds files, and a result is never overwritten; continue it with `testbed resume`, or choose another folder with --out")
	}
	return problem.At(dir, 0, "already holds files, and a result is never overwritten; choose another folder with --out")
}

// claim makes runs/, which only one of two racing processes can.
func claim(dir string) error {
	if err := CheckUnused(dir); err != nil {
		return err
	}
	err := os.MkdirAll(dir, 0o755)
	if err == nil {
		err = os.Mkdir(filepath.Join(dir, "runs"), 0o755)
	}
	if errors.Is(err, fs.ErrExist) {
		return errInUse(dir)
	}
	if err != nil {
		return problem.At(dir, 0, "cannot be made: %v; choose another folder with --out", errors.Unwrap(err))
	}
	return nil
}

// IsFolder reports whether dir looks like a result folder, without reading it.
func IsFolder(dir string) bool {
	_, noManifest := os.Stat(filepath.Join(dir, manifestFile))
	_, noRuns := os.Stat(filepath.Join(dir, "runs"))
	return noManifest == nil && noRuns == nil
}

// Open reads a folder's manifest.
func Open(dir string) (*Folder, error) {
	f := &Folder{Dir: dir}
	err := readManifest(f.Path(manifestFile), &f.Manifest)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		if _, err := os.Stat(dir); err != nil {
			return nil, problem.At(dir, 0, "no such folder; check the path")
		}
		return nil, problem.At(dir, 0, "is not a result folder: it has no %s; name a folder that `testbed run` or `testbed sim` wrote", manifestFile)
	}
	if err != nil {
		return nil, problem.New("%v", err)
	}
	// Many programs write a manifest.json, and their folders are not ours to write in.
	if f.Manifest.Format < 1 || f.Manifest.ID == "" {
		return nil, problem.At(dir, 0, "is not a result folder: its %s is not testbed's; name a folder that `testbed run` or `testbed sim` wrote", manifestFile)
	}
	for _, run := range f.Manifest.Runs {
		if run.Experiment < 0 || run.Experiment >= len(f.Manifest.Experiments) {
			return nil, problem.At(f.Path(manifestFile), 0, "run %d belongs to no experiment; restore the file from a copy", run.Number)
		}
	}
	return f, nil
}

// Path returns the path of something in the folder.
func (f *Folder) Path(name string) string { return filepath.Join(f.Dir, filepath.FromSlash(name)) }

// SaveManifest stores a changed plan.
func (f *Folder) SaveManifest() error { return disk.WriteJSON(f.Path(manifestFile), &f.Manifest) }

// statedFormat starts each of the folder's JSON files.
var statedFormat = regexp.MustCompile(`^\s*\{\s*"format":\s*(\d+),`)

// readJSON reads one of the folder's files.
func readJSON(path string, into any) error {
	data, err := readVersioned(path)
	if err != nil {
		return err
	}
	return damaged(path, json.Unmarshal(data, into))
}

func readVersioned(path string) ([]byte, error) {
	data, err := disk.ReadFile(path)
	if stated := statedFormat.FindSubmatch(data); stated != nil {
		if format, err := strconv.Atoi(string(stated[1])); err != nil || format > Format {
			return nil, fmt.Errorf("%s has format %s, from a newer testbed; upgrade to read it", path, stated[1])
		}
	}
	return data, err
}
