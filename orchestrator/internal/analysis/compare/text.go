package compare

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"testbed/internal/stats"
	"testbed/orchestrator/internal/analysis/ranking"
	"testbed/orchestrator/internal/store/result"
)

// Name is a few words for the side's runs, such as "hardware" or "calibrated sim".
func (s *Side) Name() string {
	if len(s.Own) > 0 {
		return s.mode() + ", " + ranking.Label(s.Own)
	}
	return s.mode()
}

func (s *Side) mode() string {
	if s.Calibrated {
		return "calibrated " + join(s.Modes)
	}
	return join(s.Modes)
}

func (s *Side) String() string {
	text := s.Dir
	if s.Twin {
		text = "its simulated twin"
	}
	if len(s.Own) > 0 {
		text += " with " + s.Own.String()
	}
	if len(s.Modes) == 0 {
		return text
	}
	if len(s.EnergySources) == 0 {
		return fmt.Sprintf("%s (%s, no energy)", text, s.mode())
	}
	return fmt.Sprintf("%s (%s, energy %s)", text, s.mode(), s.Energy())
}

// Energy says where the side's energy came from.
func (s *Side) Energy() string { return join(s.EnergySources) }

func join[T ~string](words []T) string {
	texts := make([]string, len(words))
	for i, word := range words {
		texts[i] = string(word)
	}
	return strings.Join(texts, " and ")
}

// Title names the variant.
func (v *Variant) Title() string {
	if len(v.Params) == 0 {
		return v.Experiment
	}
	return v.Experiment + " with " + v.Params.String()
}

// Headings is the titles of the cells that Rows returns.
func Headings() []string {
	return []string{"metric", "A", "B", "B - A", "of A", "KS", "Wasserstein"}
}

// Rows is the differences as a table. Its "energy" is on the experiment's footing, and
// a meter's own total has a row only if time_scale set the two apart.
func (d Differences) Rows() (rows [][]string) {
	const apart = 0.01
	footed := d.Find(result.ExperimentEnergyKey)
	for i := range d {
		row := d[i].row()
		if d[i].Metric == result.EnergyKey && footed != nil {
			if math.Abs(footed.A-d[i].A) <= apart*footed.A && math.Abs(footed.B-d[i].B) <= apart*footed.B {
				continue
			}
			row[0] = result.RealTimeEnergyTitle
		}
		rows = append(rows, row)
	}
	return rows
}

// RankingRows is the rankings as a table, with or without each sensor's. Energy is on the experiment's footing.
func (c *Comparison) RankingRows(eachSensor bool) (rows [][]string) {
	for i := range c.Rankings {
		r := &c.Rankings[i]
		restated := r.Metric == result.EnergyKey && i+1 < len(c.Rankings) && c.Rankings[i+1].Metric == result.ExperimentEnergyKey
		if !restated && (r.Sensor == "" || eachSensor) {
			rows = append(rows, r.row())
		}
	}
	return rows
}

func (d *Difference) row() []string {
	metric, _ := FindMetric(d.Metric)
	larger := max(d.A, d.B)
	format := func(value float64) string { return metric.FormatBeside(stats.Estimate{Mean: value}, larger) }
	row := []string{metric.Heading(), format(d.A), format(d.B), metric.FormatBeside(d.Change, larger), "-", "-", "-"}
	if d.Change.Mean > 0 {
		row[3] = "+" + row[3]
	}
	if d.Relative != nil {
		row[4] = fmt.Sprintf("%+.1f%%", 100**d.Relative)
	}
	if row[4] == "+0.0%" || row[4] == "-0.0%" {
		row[4] = "0.0%"
	}
	if d.Distance != nil {
		row[5], row[6] = fmt.Sprintf("%.2f", d.Distance.KS), format(d.Distance.Wasserstein)
	}
	return row
}

// Verdict says in a few words whether the policies rank the same.
func (r *Ranking) Verdict() string {
	switch {
	case r.Same:
		return "same"
	case slices.ContainsFunc(r.Swaps, func(s Swap) bool { return s.Clear }):
		return "DIFFERENT"
	default:
		return "different, but not clearly"
	}
}

// row has the metric, the verdict and both orders.
func (r *Ranking) row() []string {
	const mostNames = 8
	order := func(names []string) string {
		if len(names) > mostNames {
			names = append(names[:mostNames:mostNames], "…")
		}
		return strings.Join(names, "; ")
	}
	metric, _ := FindMetric(r.Metric)
	title := metric.Heading()
	if r.Sensor != "" {
		title += " of " + r.Sensor
	}
	if len(r.Where) > 0 {
		title += " with " + r.Where.String()
	}
	return []string{title, r.Verdict(), order(r.A), order(r.B)}
}

func (u Unpaired) String() string {
	run := Variant{Experiment: u.Experiment, Params: u.Params}
	return fmt.Sprintf("%s of %s, seed %d: %s", run.Title(), strings.ToUpper(u.Side), u.Seed, u.Reason)
}
