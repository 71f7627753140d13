package plot

import (
	"testing"

	"testbed/orchestrator/internal/analysis/ranking"
	"testbed/orchestrator/internal/describe/experiment"
	"testbed/orchestrator/internal/store/result"
)

func TestModelledEnergyOfRealBoardsIsNotCalledMeasured(t *testing.T) {
	source := func(run *result.Run) Source { return Source{Study: &ranking.Study{Runs: []*result.Run{run}}} }
	simulated, unmetered, metered := &result.Run{}, &result.Run{}, &result.Run{}
	simulated.Mode, unmetered.Mode, metered.Mode = result.Sim, result.Hardware, result.Hardware
	simulated.EnergySource, unmetered.EnergySource, metered.EnergySource = "modelled", "modelled", "measured"
	for _, c := range []struct {
		run                 *result.Run
		metric, name, title string
	}{
		{unmetered, "energy_j", "Real boards", "modelled energy"},
		{unmetered, "hit_rate", "Measured", "hit rate"},
		{metered, "energy_j", "Measured", "energy"},
		{metered, "cost_per_s", "Real boards", "energy cost"},
	} {
		d := &drawer{spec: &experiment.Figure{Y: []string{c.metric}}, sources: []Source{source(c.run), source(simulated)}}
		if name, title := d.sourceName(0), d.title(result.MustMetric(c.metric)); name != c.name || title != c.title {
			t.Errorf("%s with %s energy: the legend has %q, and the axis %q", c.metric, c.run.EnergySource, name, title)
		}
	}
}
