package cli

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"testbed/internal/problem"
	"testbed/internal/text"
	"testbed/orchestrator/internal/run/batch"
	"testbed/orchestrator/internal/store/influx"
	"testbed/orchestrator/internal/store/result"
)

// influxFlags check themselves, so that a slip shows before a folder is made.
func influxFlags() []cli.Flag {
	check := func(c *cli.Context, _ string) error {
		if !c.IsSet("influx-url") {
			return errNoInfluxURL()
		}
		return influxTarget(c, func(string) string { return "" }).Check()
	}
	return []cli.Flag{
		&cli.StringFlag{Name: "influx-url", Action: check, Usage: "send points to the InfluxDB at `URL`, such as http://127.0.0.1:8086"},
		&cli.StringFlag{Name: "influx-bucket", Action: check, Value: influx.DefaultBucket, Usage: "InfluxDB's bucket or database, by `NAME`"},
		&cli.StringFlag{Name: "influx-org", Action: check, Usage: "the organization's `NAME`, for InfluxDB 2"},
		&cli.StringFlag{Name: "influx-token-file", Action: check, Usage: "read InfluxDB's token from `FILE` instead of " + influx.TokenVariable},
	}
}

func errNoInfluxURL() error {
	return problem.New("say where InfluxDB is, as in --influx-url http://127.0.0.1:8086")
}

func influxTarget(c *cli.Context, getenv func(string) string) influx.Target {
	return influx.Target{
		URL: c.String("influx-url"), Bucket: c.String("influx-bucket"), Org: c.String("influx-org"),
		TokenFile: c.String("influx-token-file"), Getenv: getenv,
	}
}

// influxObserver tells a follower which runs have news.
type influxObserver struct {
	batch.Observer
	follower *influx.Follower
}

func (o influxObserver) Advanced(attempt *result.Attempt, share float64) {
	o.follower.Changed(attempt.Planned)
	o.Observer.Advanced(attempt, share)
}

func (o influxObserver) Finished(attempt *result.Attempt, run *result.Run) {
	o.follower.Changed(attempt.Planned)
	o.Observer.Finished(attempt, run)
}

// followInflux sends a folder as it fills, if the flags ask for that. Trouble
// with InfluxDB is a warning and never an exit code: the folder has everything.
func (p *Process) followInflux(c *cli.Context, folder *result.Folder, observer batch.Observer) (_ batch.Observer, finish func()) {
	if !c.IsSet("influx-url") {
		return observer, func() {}
	}
	follower := influx.Follow(folder, influxTarget(c, p.Getenv), p.log(c))
	return influxObserver{observer, follower}, func() {
		report, err := follower.Close(c.Context)
		if err == nil {
			fmt.Fprintf(p.Stderr, "InfluxDB has every point, in %q at %s\n", report.Bucket, report.URL)
			return
		}
		for line := range strings.SplitSeq(err.Error(), "\n") {
			fmt.Fprintln(p.Stderr, "warning:", text.Printable(line))
		}
		fmt.Fprintln(p.Stderr, "InfluxDB lacks points that the folder has; send them later with:", pushCommandLine(c, folder))
	}
}

func pushCommandLine(c *cli.Context, folder *result.Folder) string {
	words := []string{"testbed", "push", folder.Dir}
	for _, flag := range influxFlags() {
		if name := flag.Names()[0]; c.IsSet(name) {
			words = append(words, "--"+name, c.String(name))
		}
	}
	for i, word := range words {
		words[i] = text.ShellWord(word)
	}
	return text.Printable(strings.Join(words, " "))
}

func pushCommand(p *Process) *cli.Command {
	return &cli.Command{
		Name: "push", Category: resultsCategory, ArgsUsage: "DIR",
		Usage:       "send a result folder to InfluxDB",
		Description: "Pushing a folder again changes nothing, so it is safe after any failure.",
		Flags: append(influxFlags(), jsonFlag(), verboseFlag(),
			&cli.DurationFlag{Name: "wait", Value: 15 * time.Second, Usage: "bear with a server that is down or busy for this `TIME`"}),
		Action: p.push,
	}
}

func (p *Process) push(c *cli.Context) error {
	args, err := operands(c, 1, 1)
	if err != nil {
		return err
	}
	folder, err := p.openRecords(c, args[0])
	if err != nil {
		return err
	}
	if !c.IsSet("influx-url") {
		return errNoInfluxURL()
	}
	target := influxTarget(c, p.Getenv)
	if err := target.Check(); err != nil {
		return err
	}
	report, err := influx.Push(c.Context, folder, target, c.Duration("wait"), p.log(c))
	if c.Bool("json") {
		return errors.Join(err, p.printJSON(report))
	}
	if report.Accepted > 0 {
		printMessage(p.Stdout, "sent %s to %q at %s", text.Plural(report.Accepted, "point"), report.Bucket, report.URL)
	}
	return err
}
