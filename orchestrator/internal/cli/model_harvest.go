package cli

import (
	"fmt"
	"strconv"

	"github.com/urfave/cli/v2"

	"testbed/gateway/model"
)

type harvestFlags struct {
	Request  float64 `json:"request" required:"true" min:"1e-9" max:"1" help:"the probability of a request in a slot"`
	Harvest  float64 `json:"harvest" min:"1e-9" max:"1" help:"the probability of harvesting one reading's energy in a slot"`
	Battery  int     `json:"battery" min:"1" max:"100000" help:"the capacity, in readings"`
	States   int     `json:"states" min:"2" max:"1000" help:"how many states the environment has"`
	Sojourn  float64 `json:"sojourn" min:"1" max:"1e9" help:"the mean slots that it stays in one"`
	MaxTimer int     `json:"max-timer" min:"0" max:"1000" help:"the highest threshold to try, in slots"`
}

type harvestReport struct {
	BestThreshold int       `json:"best_threshold"`
	Accuracy      []float64 `json:"accuracy"`
	NoCache       float64   `json:"no_cache_accuracy"`
	BatteryRule   float64   `json:"battery_rule_accuracy"`
}

func modelHarvestCommand(p *Process) *cli.Command {
	defaults := harvestFlags{Harvest: 0.2, Battery: 10, States: 4, Sojourn: 10, MaxTimer: 10}
	return &cli.Command{
		Name:        "harvest",
		Usage:       "find the accuracy of each refresh threshold for a sensor that harvests its energy",
		Description: "Only --request is required:\n  testbed model harvest --request 0.3",
		Flags:       settingFlags(defaults),
		Action: func(c *cli.Context) error {
			flags := defaults
			if err := readSettingFlags(c, &flags); err != nil {
				return err
			}
			if c.Bool("json") {
				return p.printJSON(flags.solve())
			}
			return printTable(p.Stdout, flags.solve().rows())
		},
	}
}

func (f harvestFlags) solve() harvestReport {
	h := model.Harvest{Request: f.Request, Harvest: f.Harvest, Battery: f.Battery, States: f.States, Sojourn: f.Sojourn}
	report := harvestReport{BestThreshold: h.BestThreshold(f.MaxTimer), NoCache: h.NoCacheAccuracy(), BatteryRule: h.BestRule().Accuracy}
	for threshold := range f.MaxTimer + 1 {
		report.Accuracy = append(report.Accuracy, h.Accuracy(threshold))
	}
	return report
}

func (r harvestReport) rows() [][]string {
	rows := [][]string{{"threshold", "accuracy"}, {"no cache", fmt.Sprintf("%.4f", r.NoCache)}}
	for threshold, accuracy := range r.Accuracy {
		text := fmt.Sprintf("%.4f", accuracy)
		if threshold == r.BestThreshold {
			text += " (best)"
		}
		rows = append(rows, []string{strconv.Itoa(threshold), text})
	}
	return append(rows, []string{"by battery level", fmt.Sprintf("%.4f", r.BatteryRule)})
}
