package cli

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"testbed/internal/stats"
	"testbed/internal/text"
	"testbed/orchestrator/internal/analysis/ranking"
	"testbed/orchestrator/internal/describe/experiment"
	"testbed/orchestrator/internal/store/result"
)

// printSummary prints a table and the finding of each experiment, and then the expectations.
func printSummary(w io.Writer, experiments []*experiment.Experiment, summary *result.Summary) error {
	for _, study := range ranking.Studies(experiments, summary) {
		if err := printStudy(w, study); err != nil {
			return err
		}
	}
	for _, verdict := range summary.Verdicts {
		outcome := "NOT MET"
		if verdict.Met {
			outcome = "met"
		}
		line := fmt.Sprintf("expectation %s: %s", outcome, verdict)
		if len(experiments) > 1 {
			line += " (in " + verdict.Experiment + ")"
		}
		printItem(w, line)
	}
	return nil
}

func printStudy(w io.Writer, s *ranking.Study) error {
	if len(s.Groups) == 0 {
		return nil
	}
	standings := s.Rank("")
	fmt.Fprintln(w)
	if len(s.Complete) == 0 {
		printWrapped(w, s.Name+": no run is complete; summary.json has what was measured")
		printBroken(w, s)
		return nil
	}
	printWrapped(w, describeRuns(s))
	rows, labels := studyRows(standings)
	if err := printFitted(w, rows, labels); err != nil {
		return err
	}
	if slices.ContainsFunc(s.Complete, func(v *ranking.Variant) bool { return len(v.Runs) > 1 }) {
		fmt.Fprintf(w, "Means over the complete runs; ± is the %s.\n", s.Interval())
	}
	if slices.Contains(rows[0], "activations") {
		fmt.Fprintln(w, "An activation is one sample that a sensor takes, asked for or not.")
	}
	if result.FailedShare(s.Runs) > 0 {
		printWrapped(w, "Failed requests count against the hit rate, and are in no delay, age or error.")
	}
	if len(s.Broken) > ranking.MostNamed {
		printBroken(w, s)
	}
	finding := standings.Finding().Text
	for _, note := range s.PolicyNotes() {
		if !strings.Contains(finding, note) {
			printWrapped(w, "Note: "+note)
		}
	}
	fmt.Fprintln(w)
	printWrapped(w, finding)
	return nil
}

func printBroken(w io.Writer, s *ranking.Study) {
	const most = 10
	for _, run := range s.Broken[:min(len(s.Broken), most)] {
		printItem(w, "left out: "+s.DescribeBroken(run))
	}
	if more := len(s.Broken) - most; more > 0 {
		fmt.Fprintf(w, "left out: %d more, which summary.json lists\n", more)
	}
}

// studyRows returns a heading and a row for each variant. The first labels columns
// say which variant it is and how many of its requests failed.
func studyRows(s *ranking.Standings) (rows [][]string, labels int) {
	rows = make([][]string, len(s.Groups)+1)
	addColumn := func(heading string, cell func(*ranking.Variant) string) {
		rows[0] = append(rows[0], heading)
		for i, v := range s.Groups {
			rows[i+1] = append(rows[i+1], cell(v))
		}
	}
	for _, param := range s.Groups[0].Params {
		addColumn(param.Key, func(v *ranking.Variant) string { return v.Params.Text(param.Key) })
	}
	if result.FailedShare(s.Runs) > 0 {
		addColumn("failed", func(v *ranking.Variant) string {
			if len(v.Runs) == 0 {
				return "-"
			}
			return text.Percent(result.FailedShare(v.Runs))
		})
	}
	labels = len(rows[0])
	addColumn("runs", func(v *ranking.Variant) string {
		if len(v.Broken) > 0 {
			return fmt.Sprintf("%d of %d", len(v.Runs), len(v.Runs)+len(v.Broken))
		}
		return strconv.Itoa(len(v.Runs))
	})
	for _, m := range s.Columns("requests", "hit_rate", "misses") {
		largest := 0.0
		for _, v := range s.Groups {
			if estimate := s.Estimate(v, m); estimate.N > 0 {
				largest = max(largest, estimate.Mean)
			}
		}
		addColumn(m.Heading(), func(v *ranking.Variant) string {
			switch estimate := s.Estimate(v, m); {
			case estimate.N == 0:
				return "-"
			case m.Share || m.Unit == "J" || m.Name == s.Objective.Name:
				return m.FormatBeside(estimate, largest)
			default:
				return m.FormatBeside(stats.Estimate{Mean: estimate.Mean}, largest)
			}
		})
	}
	return rows, labels
}

// describeRuns says how real the runs were, and where their energy came from.
func describeRuns(s *ranking.Study) string {
	var labels []string
	for _, run := range s.Runs {
		for _, label := range []string{"mode " + string(run.Mode), "energy " + string(run.EnergySource)} {
			if !slices.Contains(labels, label) && label != "energy " {
				labels = append(labels, label)
			}
		}
	}
	return s.Name + " (" + strings.Join(labels, ", ") + ")"
}
