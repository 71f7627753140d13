package cli

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"testbed/internal/conf"
	"testbed/internal/problem"
	"testbed/orchestrator/internal/analysis/plot"
	"testbed/orchestrator/internal/run/runner"
	"testbed/orchestrator/internal/store/archive"
)

func plotCommand(p *Process) *cli.Command {
	return &cli.Command{
		Name: "plot", Category: resultsCategory, ArgsUsage: "DIR [DIR]",
		Usage: "draw a figure of a folder's runs, as SVG, PDF and CSV",
		Description: "The flags are the keys of a [[figure]]. Without --x, the experiment's own figures are drawn.\n" +
			"Live runs are drawn as dots over the lines of a second, simulated folder, or else of their own simulation.",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "name", Usage: "call the files `NAME`.svg, .pdf and .csv", DefaultText: "Y-by-X"},
			&cli.StringSliceFlag{Name: "x", Usage: "put this `KEY` or metric on the x axis; delay_s or aoi_s gives a distribution"},
			&cli.StringSliceFlag{Name: "y", Usage: "put this `METRIC` on the y axis, or for a heat map a key"},
			&cli.StringSliceFlag{Name: "by", Usage: "draw a series for each value of this `KEY`"},
			&cli.StringSliceFlag{Name: "panels", Usage: "draw a panel for each value of this `KEY`"},
			&cli.StringFlag{Name: "color", Usage: "draw a heat map of this `METRIC`"},
			&cli.StringFlag{Name: "kind", Usage: "draw this `KIND`: line, points, bars, box, scatter, heatmap, distribution, timeline or occupancy"},
			&cli.StringSliceFlag{Name: "log", Usage: "give this `AXIS`, x or y, a log scale"},
			&cli.StringFlag{Name: "x-range", Usage: "fix the ends of the x axis at `LOW,HIGH`"},
			&cli.StringFlag{Name: "y-range", Usage: "fix the ends of the y axis at `LOW,HIGH`"},
			&cli.StringSliceFlag{Name: "where", Usage: "draw only the runs with this `KEY=VALUE`"},
			&cli.StringSliceFlag{Name: "relative-to", Usage: "draw the change from the runs with this `KEY=VALUE`"},
			&cli.BoolFlag{Name: "model", Usage: "draw the refresh policy's analytic model too", DisableDefaultText: true},
			&cli.StringSliceFlag{Name: "label", Usage: "label an axis, key or value, as `NAME=TEXT`"},
			&cli.StringFlag{Name: "columns", Usage: "make it `N` columns of a paper wide, 1 or 2"},
			&cli.PathFlag{Name: "from", Usage: "draw the [[figure]] tables of this `FILE`"},
			&cli.StringFlag{Name: "experiment", Usage: "draw the campaign's experiment with this `NAME`"},
			&cli.BoolFlag{Name: "alone", Usage: "draw live runs without their simulation", DisableDefaultText: true},
			&cli.PathFlag{Name: "out", Usage: "write to `DIR`/figures", DefaultText: "the first folder"},
			confidenceFlag(), jsonFlag(), profilesFlag(),
		},
		Action: p.plot,
	}
}

func confidenceFlag() cli.Flag {
	return &cli.Float64Flag{Name: "confidence", Usage: "give intervals at this `LEVEL`, such as 0.99", DefaultText: "the experiment's, or 0.95"}
}

// confidenceOf is 0 if the flag is not set.
func confidenceOf(c *cli.Context) (float64, error) {
	level := c.Float64("confidence")
	if c.IsSet("confidence") && !(level >= 0.5 && level <= 0.9999) {
		return 0, problem.New("--confidence %v is out of range; give a share from 0.5 to 0.9999, such as 0.99", level)
	}
	return level, nil
}

func (p *Process) plot(c *cli.Context) error {
	request := plot.Request{Experiment: c.String("experiment"), Name: c.String("name")}
	level, err := confidenceOf(c)
	if err != nil {
		return err
	}
	folders, err := p.folderOperands(c, 2)
	if err != nil {
		return err
	}
	request.Dir = cmp.Or(c.Path("out"), folders[0].Folder.Dir)
	own, err := sourcesOf(folders[0], level)
	if err != nil {
		return err
	}
	request.Tables, err = figureTables(c, own)
	if err != nil {
		return err
	}
	figures, err := request.Choose(own)
	if err != nil {
		return err
	}
	second, err := secondSources(c, folders)
	if err != nil {
		return err
	}
	saved, err := request.Save(figures, own, second)
	if err != nil {
		return err
	}
	p.warn(saved.Warnings...)
	if c.Bool("json") {
		return p.printJSON(saved)
	}
	_, err = fmt.Fprintln(p.Stdout, strings.Join(slices.Concat(saved.Figures, saved.Tables), "\n"))
	return err
}

func sourcesOf(folder *archive.Archive, level float64) ([]plot.Source, error) {
	summary, err := folder.BriefSummary()
	if err != nil {
		return nil, problem.New("%v", err)
	}
	return plot.Sources(folder, summary, level), nil
}

// secondSources is the runs to draw beside the first folder's: the second folder's, or their twins.
func secondSources(c *cli.Context, folders []*archive.Archive) ([]plot.Source, error) {
	switch {
	case len(folders) > 1:
		return sourcesOf(folders[1], 0)
	case c.Bool("alone"):
		return nil, nil
	default:
		comparison, _ := runner.Twin(c.Context, folders[0])
		return plot.Twins(folders[0], comparison), context.Cause(c.Context)
	}
}

// figureTables returns the [[figure]] tables that --from or the flags give, or nil.
func figureTables(c *cli.Context, sources []plot.Source) ([]*conf.Node, error) {
	table, err := figureFromFlags(c, sources)
	switch {
	case err != nil:
		return nil, err
	case len(table.Keys) > 0 && c.IsSet("from"):
		return nil, problem.New("--from takes its figures from the file; leave out --%s", table.Keys[0])
	case len(table.Keys) > 0:
		usual := strings.Join(slices.Concat(c.StringSlice("y"), []string{c.String("color"), "by"}, c.StringSlice("x")), " ")
		usual = strings.Join(strings.Fields(strings.NewReplacer(".", " ", "_", " ").Replace(usual)), "-")
		table.Put("name", flagNode("name", cmp.Or(c.String("name"), fmt.Sprintf("%.60s", strings.TrimPrefix(usual, "by-")))))
		return []*conf.Node{table}, nil
	case !c.IsSet("from"):
		return nil, nil
	}
	file, err := conf.Load(c.Path("from"))
	if err != nil {
		return nil, err
	}
	if tables := file.Fields["figure"]; tables != nil && len(tables.Items) > 0 {
		return tables.Items, nil
	}
	return nil, problem.At(c.Path("from"), 0, "has no [[figure]]; add one, or draw with --x and --y")
}

func flagNode(flag, text string) *conf.Node { return &conf.Node{File: "--" + flag, Value: text} }

// figureFromFlags gives each flag that is set the key that it stands for.
func figureFromFlags(c *cli.Context, sources []plot.Source) (*conf.Node, error) {
	table := conf.NewTable()
	table.File = "testbed plot"
	for _, flag := range []string{"x", "y", "by", "panels", "log"} {
		if !c.IsSet(flag) {
			continue
		}
		list := &conf.Node{Kind: conf.List, File: "--" + flag}
		for item := range strings.SplitSeq(strings.Join(c.StringSlice(flag), ","), ",") {
			list.Items = append(list.Items, flagNode(flag, strings.TrimSpace(item)))
		}
		table.Put(flag, list)
	}
	for _, flag := range []string{"kind", "color", "columns", "model"} {
		if c.IsSet(flag) {
			table.Put(flag, conf.ParseValue("--"+flag, c.String(flag)))
		}
	}
	for _, axis := range []string{"x", "y"} {
		if flag := axis + "-range"; c.IsSet(flag) {
			table.Put(axis+"_range", conf.ParseValue("--"+flag, "["+strings.Trim(c.String(flag), "[]")+"]"))
		}
	}
	for _, pairs := range [][2]string{{"where", "where"}, {"label", "labels"}, {"relative-to", "relative_to"}} {
		if err := putPairs(table, pairs[1], pairs[0], c.StringSlice(pairs[0]), sources); err != nil {
			return nil, err
		}
	}
	return table, nil
}

// putPairs makes a table of a flag's NAME=TEXT values. For `where`, a name that is repeated gets a list.
func putPairs(table *conf.Node, key, flag string, pairs []string, sources []plot.Source) error {
	if len(pairs) == 0 {
		return nil
	}
	inner := conf.NewTable()
	inner.File = "--" + flag
	for _, pair := range pairs {
		name, value, found := strings.Cut(pair, "=")
		if key == "labels" {
			name, value, found = plot.CutLabel(pair, sources)
		}
		if !found {
			return problem.New("--%s %.80q has no =; write it as --where cache.eviction=lru or --label x=Size", flag, pair)
		}
		node := flagNode(flag, value)
		if key == "where" {
			earlier := cmp.Or(inner.Fields[name], &conf.Node{})
			node = &conf.Node{Kind: conf.List, File: node.File, Items: append(earlier.Items, node)}
		}
		inner.Put(name, node)
	}
	table.Put(key, inner)
	return nil
}
