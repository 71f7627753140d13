package export

import (
	"fmt"
	"strings"
	"time"

	"testbed/orchestrator/internal/store/result"
)

// wideRow is a row of runs.csv or sensors.csv. Their columns are the keys of
// summary.json, and so depend on what was swept and measured.
type wideRow []wideCell

// wideCell holds text, or a number or a boolean as JSON writes it.
type wideCell struct {
	column, value string
	isText        bool
}

func (w *wideRow) text(column, value string) { *w = append(*w, wideCell{column, value, true}) }
func (w *wideRow) plain(column string, value any) {
	*w = append(*w, wideCell{column, fmt.Sprint(value), false})
}

func runRows(a *attempt, visit func(wideRow)) error {
	var w wideRow
	w.text("run", a.Identity.ID)
	for _, param := range a.Identity.Params {
		w.raw("param."+param.Key, param.JSON)
	}
	w.plain("latest", a.latest)
	if a.info != nil {
		w.text("started", a.info.Started.Format(time.RFC3339Nano))
		w.plain("duration_s", a.info.Setup.Duration.Seconds())
		w.plain("time_scale", a.info.Setup.TimeScale)
		if warmUp := a.info.Setup.WarmUp; warmUp > 0 {
			w.plain("warm_up_s", warmUp.Seconds())
		}
	}
	var summary any = a.Identity
	if a.run == nil {
		w.text("status", "unfinished")
	} else {
		// summary.json leaves these out at zero, where an empty cell would mean unknown.
		w.plain("prefetches", a.run.Prefetches)
		w.plain("lagged", a.run.Lagged)
		run := *a.run
		run.Sensors, summary = nil, &run
	}
	err := w.add(summary)
	visit(w)
	return err
}

func sensorRows(a *attempt, visit func(wideRow)) error {
	var w wideRow
	for i := 0; a.run != nil && i < len(a.run.Sensors); i++ {
		w = w[:0]
		w.text("run", a.Identity.ID)
		w.text("sensor", a.run.Sensors[i].ID)
		w.plain("prefetches", a.run.Sensors[i].Prefetches)
		if a.info != nil && i < len(a.info.Setup.Sensors) {
			placed := &a.info.Setup.Sensors[i]
			w.text("profile", placed.Profile)
			w.plain("x_m", placed.Position[0])
			w.plain("y_m", placed.Position[1])
		}
		if err := w.add(&a.run.Sensors[i]); err != nil {
			return err
		}
		visit(w)
	}
	return nil
}

func gatewayRows(a *attempt, visit func(wideRow)) error {
	for i := 0; a.info != nil && i < len(a.info.Setup.Gateways); i++ {
		var w wideRow
		gateway := &a.info.Setup.Gateways[i]
		w.text("run", a.Identity.ID)
		w.text("gateway", gateway.Name)
		w.plain("x_m", gateway.Position[0])
		w.plain("y_m", gateway.Position[1])
		visit(w)
	}
	return nil
}

// wideTable has the columns that it always has, then those that its rows bring.
type wideTable struct {
	name    string
	columns []string
	rows    func(*attempt, func(wideRow)) error
}

func wideTables(manifest *result.Manifest) []wideTable {
	var figures []string
	for _, name := range result.MetricNames() {
		figures = append(figures, strings.ReplaceAll(name, ".", "_"))
	}
	figures = append(figures, "energy_source")
	runs, swept := []string{"run", "experiment", "mode"}, map[string]bool{}
	for _, planned := range manifest.Runs {
		for _, param := range planned.Params {
			if !swept[param.Key] {
				swept[param.Key], runs = true, append(runs, "param."+param.Key)
			}
		}
	}
	runs = append(runs, "repetition", "seed", "attempt", "latest", "status", "reason", "started", "duration_s", "time_scale")
	return []wideTable{
		{"runs", append(runs, figures...), runRows},
		{"sensors", append([]string{"run", "sensor", "board", "mode", "profile", "x_m", "y_m"}, figures...), sensorRows},
		{"gateways", []string{"run", "gateway", "x_m", "y_m"}, gatewayRows},
	}
}
