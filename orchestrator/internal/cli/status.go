package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"testbed/internal/lab"
	"testbed/internal/problem"
	"testbed/internal/text"
	"testbed/internal/units"
	"testbed/orchestrator/internal/run/campaign"
	"testbed/orchestrator/internal/run/live"
	"testbed/orchestrator/internal/run/runner"
)

func statusCommand(p *Process) *cli.Command {
	return &cli.Command{
		Name: "status", Category: experimentsCategory, ArgsUsage: "[DIR]",
		Usage:       "show a result folder's progress and time left, and who holds which board",
		Description: "With no folder it shows the lab of --lab, or else the newest folder in results/.",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "watch", Usage: "show hit rate, failures and energy as the runs go, until they end", DisableDefaultText: true},
			labFlag("ask the lab that `FILE` describes"), jsonFlag(), profilesFlag(),
		},
		Action: p.status,
	}
}

func (p *Process) status(c *cli.Context) error {
	args, err := operands(c, 0, 1)
	if err != nil {
		return err
	}
	status, err := p.readStatus(c, args)
	if err != nil {
		return err
	}
	if status.FolderStatus != nil {
		p.warn(status.Damage...)
	}
	switch {
	case !c.Bool("json"):
		return p.printStatus(status)
	case c.Bool("watch"):
		return json.NewEncoder(p.Stdout).Encode(status)
	default:
		return p.printJSON(status)
	}
}

func (p *Process) readStatus(c *cli.Context, args []string) (*runner.Status, error) {
	if len(args) == 0 && c.IsSet("lab") && !c.Bool("watch") {
		return p.labStatus(c)
	}
	dir := cmp.Or(filepath.Join(args...), newestFolder())
	if dir == "" {
		return nil, problem.New("there is no result folder here or in results/; name one, or a lab with --lab")
	}
	job, err := p.openJob(c, dir)
	if err != nil {
		return nil, err
	}
	if c.Bool("watch") {
		if err := p.watch(c, job); err != nil {
			return nil, err
		}
	}
	return job.Status(c.Context)
}

func newestFolder() (dir string) {
	var newest time.Time
	manifests, _ := fs.Glob(os.DirFS("."), "results/*/manifest.json")
	for _, manifest := range append(manifests, "manifest.json") {
		if info, err := os.Stat(manifest); err == nil && info.ModTime().After(newest) {
			dir, newest = filepath.Dir(manifest), info.ModTime()
		}
	}
	return dir
}

func (p *Process) labStatus(c *cli.Context) (*runner.Status, error) {
	profiles, err := p.profiles(c)
	if err != nil {
		return nil, err
	}
	l, err := lab.Load(c.Path("lab"), profiles)
	if err != nil {
		return nil, err
	}
	if l.Local() {
		return nil, problem.At(c.Path("lab"), 0, "names no broker, so its lab exists only inside a run; name that run's folder instead")
	}
	return runner.LabStatus(c.Context, l, p.Getenv)
}

func (p *Process) printStatus(r *runner.Status) error {
	if r.FolderStatus != nil {
		if err := printTable(p.Stdout, statusRows(r.FolderStatus)); err != nil || len(r.Holdings)+len(r.LabError) == 0 {
			return err
		}
		fmt.Fprintln(p.Stdout)
	}
	if r.LabError != "" {
		fmt.Fprintln(p.Stderr, "warning: the lab could not be asked:", text.Printable(r.LabError))
		return nil
	}
	return printHoldings(p.Stdout, r.Holdings)
}

// printHoldings prints one table, or one for each holder if a screen is too narrow for that.
func printHoldings(w io.Writer, holdings []live.Holding) error {
	headings := []string{"kind", "name", "agent", "state"}
	all := [][]string{slices.Concat(headings, []string{"held by", "for run"})}
	var holders []string
	rowsOf := map[string][][]string{}
	for _, h := range holdings {
		state := h.State
		if h.Problem != "" {
			state += ": " + h.Problem
		}
		row := []string{h.Kind, h.Name, h.Agent, state}
		all = append(all, slices.Concat(row, []string{h.Holder, h.Run}))
		holder := "held by " + cmp.Or(h.Holder, "nobody")
		if h.Run != "" {
			holder += ", for run " + h.Run
		}
		if rowsOf[holder] == nil {
			holders = append(holders, holder)
			rowsOf[holder] = [][]string{headings}
		}
		rowsOf[holder] = append(rowsOf[holder], row)
	}
	if !overflows(w, all) {
		return printTable(w, all)
	}
	for i, holder := range holders {
		if i > 0 {
			fmt.Fprintln(w)
		}
		printMessage(w, "%s:", holder)
		if err := printTable(w, rowsOf[holder]); err != nil {
			return err
		}
	}
	return nil
}

func statusRows(s *runner.FolderStatus) [][]string {
	state := string(s.State)
	if s.Worker != nil {
		state += ", in " + s.Worker.String()
	} else if s.CopyOf != "" {
		state += "; it is a copy of " + s.CopyOf + ", which is still running"
	} else if s.State == runner.Stopped {
		state += "; to go on: testbed resume " + text.ShellWord(s.Folder)
	}
	rows := [][]string{{"name", s.Name}, {"folder", s.Folder}, {"state", state}, {"runs", s.String()}}
	for _, run := range s.Running {
		rows = append(rows, []string{"  running", fmt.Sprintf("%s: %s %s", run.ID, run.Experiment, run.Params)})
	}
	if s.SecondsLeft != nil && s.State != runner.Finished {
		left := units.Seconds(*s.SecondsLeft)
		rows = append(rows, []string{"time left", "about " + roughly(left)})
		if s.Worker != nil {
			rows[len(rows)-1][1] += ", until " + campaign.Clock(time.Now().Add(left))
		}
	}
	if !s.Deadline.IsZero() {
		rows = append(rows, []string{"deadline", campaign.Clock(s.Deadline)})
	}
	if s.LastEvent != nil {
		name := "last event"
		for _, line := range text.Wrap(campaign.Clock(s.LastEvent.At)+" "+s.LastEvent.Text, text.TerminalWidth-len(name)-columnGap) {
			rows = append(rows, []string{name, line})
			name = ""
		}
	}
	return rows
}
