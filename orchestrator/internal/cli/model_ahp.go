package cli

import (
	"fmt"
	"strconv"

	"github.com/urfave/cli/v2"

	"testbed/orchestrator/internal/analysis/figure"
	"testbed/orchestrator/internal/describe/ahp"
)

func modelAHPCommand(p *Process) *cli.Command {
	return &cli.Command{
		Name: "ahp", ArgsUsage: "MATRIX.csv",
		Usage: "weigh attributes from their pairwise comparisons",
		Description: "A cell says how many times its row matters more than its column, as 3 or 1/3.\n" +
			"A header row and a label column are optional. A consistency ratio above 0.1 is refused.",
		Flags:  []cli.Flag{jsonFlag(), &cli.StringFlag{Name: "figure", Usage: "draw the weights as `NAME`.svg, .pdf and .csv"}},
		Action: p.ahp,
	}
}

func (p *Process) ahp(c *cli.Context) error {
	files, err := operands(c, 1, 1)
	if err != nil {
		return err
	}
	weighed, err := ahp.Weigh(files[0])
	if err != nil {
		return err
	}
	if stem := c.String("figure"); stem != "" {
		if err := weightsFigure(weighed).Save(stem, "Weights of the attributes"); err != nil {
			return err
		}
	}
	if c.Bool("json") {
		return p.printJSON(weighed)
	}
	rows := [][]string{{"attribute", "weight", "rank", "weight range", "rank range"}}
	for i, s := range weighed.Sensitivity {
		rows = append(rows, []string{
			attributeName(weighed, i), fmt.Sprintf("%.4f", weighed.Weights[i]), strconv.Itoa(weighed.Ranks[i]),
			fmt.Sprintf("%.4f to %.4f", s.MinWeight, s.MaxWeight), fmt.Sprintf("%d to %d", s.BestRank, s.WorstRank),
		})
	}
	if err := printFigures(p.Stdout, rows); err != nil {
		return err
	}
	_, err = fmt.Fprintf(p.Stdout, "Consistency ratio %.3f. The ranges hold if any one judgement is off by a step.\n", weighed.ConsistencyRatio)
	return err
}

func attributeName(weighed ahp.Weighed, row int) string {
	if weighed.Attributes == nil {
		return "row " + strconv.Itoa(row+1)
	}
	return weighed.Attributes[row]
}

// weightsFigure has a bar for each attribute.
func weightsFigure(weighed ahp.Weighed) *figure.Figure {
	chart := figure.Plot{X: figure.Axis{Title: "Attribute"}, Y: figure.Axis{Title: "Weight", Share: true}}
	bars := figure.Series{Mark: figure.Bars}
	for i, weight := range weighed.Weights {
		chart.Names = append(chart.Names, attributeName(weighed, i))
		bars.Points = append(bars.Points, figure.Point{X: float64(i), Y: weight})
	}
	chart.Series = []figure.Series{bars}
	return chart.Draw()
}
