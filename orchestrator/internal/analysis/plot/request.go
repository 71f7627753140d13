package plot

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"testbed/internal/conf"
	"testbed/internal/problem"
	"testbed/orchestrator/internal/describe/experiment"
	"testbed/orchestrator/internal/store/result"
)

// Request is what `testbed plot` was asked to draw.
type Request struct {
	// Tables has the keys of a [[figure]] each. If it is nil, the experiments' own are drawn.
	Tables []*conf.Node
	// Experiment and Name, if they are set, choose among the experiments and the figures.
	Experiment, Name string
	// Dir gets the folder of figures.
	Dir string
}

// Chosen is a figure to draw of the source with this index.
type Chosen struct {
	experiment.Figure
	source int
	file   string
}

// Saved is what `testbed plot --json` prints.
type Saved struct {
	Format int `json:"format"`
	// Figures has the paths of the SVG and PDF files, and Tables those of the CSV files.
	Figures  []string `json:"figures"`
	Tables   []string `json:"tables"`
	Warnings []string `json:"warnings,omitempty"`
}

// CutLabel divides NAME=TEXT. The name is itself KEY=VALUE if a run has that value.
func CutLabel(pair string, sources []Source) (name, text string, found bool) {
	key, rest, found := strings.Cut(pair, "=")
	value, text, twice := strings.Cut(rest, "=")
	hasValue := func(v *experiment.Variant) bool {
		own, has := v.Setting(key)
		return has && own == value
	}
	if twice && slices.ContainsFunc(sources, func(s Source) bool { return slices.ContainsFunc(s.Variants, hasValue) }) {
		return key + "=" + value, text, true
	}
	return key, rest, found
}

// Choose checks the request against a folder's experiments, and lists the figures to draw.
func (r *Request) Choose(sources []Source) ([]Chosen, error) {
	var names, offered []string
	for _, source := range sources {
		names = append(names, source.Name)
	}
	switch {
	case r.Experiment != "" && !slices.Contains(names, r.Experiment):
		return nil, problem.New("--experiment: the folder has no experiment %q; %s", r.Experiment, problem.Hint(r.Experiment, names))
	case r.Experiment == "" && r.Tables != nil && len(sources) > 1:
		return nil, problem.New("the folder has %d experiments; choose one, as with --experiment %q", len(sources), names[0])
	}
	var chosen []Chosen
	for i, source := range sources {
		if r.Experiment != "" && r.Experiment != source.Name {
			continue
		}
		figures, prefix, err := r.figuresOf(source, Prefix(i, len(sources)))
		if err != nil {
			return nil, err
		}
		for _, f := range figures {
			offered = append(offered, f.Name)
			if r.Name == "" || r.Name == f.Name {
				chosen = append(chosen, Chosen{Figure: f, source: i, file: prefix + f.Name})
			}
		}
	}
	switch {
	case len(offered) == 0:
		return nil, problem.New("the experiment has no [[figure]]; say what to draw, as with --x cache.capacity --y hit_rate")
	case len(chosen) == 0:
		return nil, problem.New("--name: there is no figure %q; %s", r.Name, problem.Hint(r.Name, offered))
	}
	return chosen, nil
}

// figuresOf returns the request's figures, or else the experiment's own with the prefix that the report gives them.
func (r *Request) figuresOf(source Source, ownPrefix string) (figures []experiment.Figure, prefix string, err error) {
	if r.Tables == nil {
		return source.Figures, ownPrefix, nil
	}
	for _, table := range r.Tables {
		f, err := source.ReadFigure(table)
		if err != nil {
			return nil, "", err
		}
		figures = append(figures, f)
	}
	return figures, "", nil
}

// Save draws the figures of a folder's sources, beside those of a second if there are any.
func (r *Request) Save(figures []Chosen, own, second []Source) (*Saved, error) {
	saved, dir := &Saved{Format: result.Format}, filepath.Join(r.Dir, FiguresDir)
	for _, f := range figures {
		sources := Beside(own, f.source, second)
		if len(second) > 0 && len(sources) == 1 {
			saved.Warnings = append(saved.Warnings, fmt.Sprintf("figure %q: there is no second set of runs of %q to draw", f.Name, sources[0].Name))
		}
		drawing, err := Draw(&f.Figure, sources...)
		if err != nil {
			return nil, problem.New("figure %q cannot be drawn: %v", f.Name, err)
		}
		stem := filepath.Join(dir, f.file)
		err = os.MkdirAll(dir, 0o755)
		if err == nil {
			err = drawing.Save(stem, drawing.Caption)
		}
		if err != nil {
			return nil, fmt.Errorf("cannot write the figure: %w; choose another folder with --out", err)
		}
		saved.Figures, saved.Tables = append(saved.Figures, stem+".svg", stem+".pdf"), append(saved.Tables, stem+".csv")
		for _, warning := range drawing.Warnings {
			saved.Warnings = append(saved.Warnings, fmt.Sprintf("figure %q: %s", f.Name, warning))
		}
	}
	return saved, nil
}
