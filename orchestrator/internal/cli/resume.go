package cli

import (
	"strings"

	"github.com/urfave/cli/v2"

	"testbed/internal/conf"
	"testbed/internal/heap"
	"testbed/internal/problem"
	"testbed/orchestrator/internal/run/campaign"
	"testbed/orchestrator/internal/run/runner"
	"testbed/orchestrator/internal/store/archive"
)

func resumeCommand(p *Process) *cli.Command {
	return &cli.Command{
		Name: "resume", Category: experimentsCategory, ArgsUsage: "DIR",
		Usage:       "continue a run, a sweep or a campaign from its result folder",
		Description: "Complete runs stay untouched. A broken one is kept as an attempt and done again.",
		Flags: playFlags(
			labFlag("go on in the lab that `FILE` describes, in place of the folder's"), deadlineFlag(),
			&cli.BoolFlag{Name: "now", Usage: "start at once, whatever the campaign's start time", DisableDefaultText: true},
			&cli.BoolFlag{Name: "readmit", Usage: "take the folder's boards out of quarantine", DisableDefaultText: true},
			&cli.BoolFlag{Name: "redo-damaged", Usage: "play complete runs again whose journals are damaged", DisableDefaultText: true},
			waitFlag(), leaseFlag(), retriesFlag(),
		),
		Action: p.resume,
	}
}

// openJob reads a result folder, and needs nothing outside it.
func (p *Process) openJob(c *cli.Context, dir string) (*runner.Job, error) {
	profiles, err := p.profiles(c)
	if err != nil {
		return nil, err
	}
	job, err := runner.Open(dir, c.Path("lab"), profiles)
	if err != nil {
		return nil, err
	}
	job.Log, job.Getenv = p.log(c), p.Getenv
	return job, nil
}

func (p *Process) resume(c *cli.Context) error {
	args, err := operands(c, 1, 1)
	if err != nil {
		return err
	}
	job, err := p.openJob(c, args[0])
	if err != nil {
		return err
	}
	if job.Folder.Manifest.Simulated {
		heap.Prepare()
	}
	changes, err := amendments(c, job)
	if err != nil {
		return err
	}
	if err := p.readRetries(c, &job.Resume); err != nil {
		return err
	}
	webhook, err := p.webhookOf(job.Campaign)
	if err != nil {
		return err
	}
	unlock, err := job.Lock(c.Context)
	if err != nil {
		return err
	}
	defer unlock()
	if err := job.Reopen(changes); err != nil {
		return err
	}
	if err := restoreInflux(c, job.Archive); err != nil {
		return err
	}
	return p.play(c, job, webhook)
}

// amendments reads what resume's flags change about a folder.
func amendments(c *cli.Context, job *runner.Job) (runner.Amendments, error) {
	changes := runner.Amendments{LabPath: c.Path("lab"), Now: c.Bool("now"), Readmit: c.Bool("readmit"), RedoDamaged: c.Bool("redo-damaged")}
	switch {
	case c.IsSet("lab") && job.Lab == nil:
		return changes, problem.At(job.Folder.Dir, 0, "holds simulations, which need no lab; leave out --lab")
	case c.IsSet("deadline") && (job.Campaign == nil || job.Lab == nil):
		return changes, problem.At(job.Folder.Dir, 0, "is not a live campaign, so it has no deadline; leave out --deadline")
	case job.Lab == nil:
		return changes, nil
	case c.IsSet("deadline"):
		changes.Deadline = &campaign.Moment{}
	}
	if err := deadlineFromFlag(c, changes.Deadline); err != nil {
		return changes, err
	}
	return changes, timesFromFlags(c, &job.Resume)
}

// influxSettings is the --influx flags that were given, by name.
func influxSettings(c *cli.Context) map[string]string {
	settings := map[string]string{}
	for _, flag := range influxFlags() {
		if name := flag.Names()[0]; c.IsSet(name) {
			if settings[name] = c.String(name); strings.HasSuffix(name, "-file") {
				settings[name] = conf.Beside(".", c.String(name))
			}
		}
	}
	return settings
}

// restoreInflux goes on sending where the folder did, unless the flags name a new place.
func restoreInflux(c *cli.Context, a *archive.Archive) error {
	if c.IsSet("influx-url") {
		a.Resume.Influx = influxSettings(c)
		return a.SaveResumeState()
	}
	for _, flag := range influxFlags() {
		if name := flag.Names()[0]; a.Resume.Influx[name] != "" {
			if err := c.Set(name, a.Resume.Influx[name]); err != nil {
				return err
			}
		}
	}
	return nil
}
