package cli

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/urfave/cli/v2"
	"golang.org/x/sync/errgroup"

	"testbed/internal/lab"
	"testbed/internal/problem"
	"testbed/internal/text"
	"testbed/internal/version"
	"testbed/orchestrator/internal/lab/deploy"
)

func labDeployCommand(p *Process) *cli.Command {
	return &cli.Command{
		Name: "deploy", ArgsUsage: "[HOST...]",
		Usage:       "install this version and the lab file on the lab's hosts, and start their daemons",
		Description: "It uses your own ssh, and needs root or sudo without a password on each host.\nDaemons that run there are restarted, which ends any run on them.",
		Flags: []cli.Flag{
			labFlag("the lab `FILE` that lists the hosts"),
			&cli.PathFlag{Name: "dist", Value: "dist", Usage: "the `DIR` that make dist filled, for hosts of another architecture"},
			&cli.PathFlag{Name: "ssh-config", Usage: "give ssh the configuration `FILE`"},
			&cli.StringFlag{Name: "root", Value: "/", Usage: "install under `DIR` on each host, such as a mounted card, and start nothing"},
			&cli.PathFlag{Name: "credentials", Usage: "take the hosts' logins from `DIR`", DefaultText: "the folder of the broker's ca_file"},
			&cli.BoolFlag{Name: "no-tools", Usage: "install no compiler, flasher or other tool for the boards", DisableDefaultText: true},
			jsonFlag(), profilesFlag(),
		},
		Action: p.labDeploy,
	}
}

type deployment struct {
	Host string `json:"host"`
	deploy.Installed
	Services []string `json:"services"`
	Error    string   `json:"error,omitempty"`
}

func (p *Process) labDeploy(c *cli.Context) error {
	if !c.IsSet("lab") {
		return problem.New("lab deploy needs --lab FILE, which lists the hosts")
	}
	if !path.IsAbs(c.String("root")) {
		return problem.New("--root names a folder on each host, so it must start with /")
	}
	profiles, err := p.profiles(c)
	if err != nil {
		return err
	}
	file, err := lab.Load(c.Path("lab"), profiles)
	if err != nil {
		return err
	}
	hosts, err := hostsToDeploy(c, file)
	if err != nil {
		return err
	}
	common, err := deploy.NewBundle(c.Path("lab"), p.Getenv(lab.PasswordVariable), p.profileDirs(c))
	if err != nil {
		return err
	}
	bundles, err := p.hostBundles(c, file, hosts, common)
	if err != nil {
		return err
	}
	var targets []deploy.Host
	for _, host := range hosts {
		target := deploy.Host{Name: host.Name, Bundle: bundles[host.Name], Units: deploy.Units(file, host.Name)}
		target.Destination, _ = host.Destination()
		if !c.Bool("no-tools") {
			target.Tools = deploy.Tools(file, host.Name, profiles)
		}
		targets = append(targets, target)
	}
	return p.deployTo(c, targets)
}

// deployTo works on hosts side by side, and reports on each as it ends.
func (p *Process) deployTo(c *cli.Context, hosts []deploy.Host) error {
	const atOnce = 8 // each holds a copy of the program in memory
	installer := deploy.Installer{Dist: c.Path("dist"), Root: path.Clean(c.String("root")), SSHConfig: c.Path("ssh-config")}
	report, failures := make([]deployment, len(hosts)), make([]error, len(hosts))
	var printing sync.Mutex
	var group errgroup.Group
	group.SetLimit(atOnce)
	for i, host := range hosts {
		group.Go(func() error {
			installed, err := installer.Install(c.Context, host)
			report[i] = deployment{Host: host.Name, Installed: installed, Services: append([]string{}, host.Units...)}
			if err != nil {
				report[i].Error, failures[i] = err.Error(), fmt.Errorf("host %q: %s", host.Name, text.Printable(err.Error()))
			} else if !c.Bool("json") {
				printing.Lock()
				defer printing.Unlock()
				p.printDeployment(report[i])
			}
			return nil
		})
	}
	failures = append(failures, group.Wait())
	if c.Bool("json") {
		failures = append(failures, p.printJSON(struct {
			Version string       `json:"version"`
			Hosts   []deployment `json:"hosts"`
		}{version.String(), report}))
	}
	return errors.Join(failures...)
}

func (p *Process) printDeployment(d deployment) {
	printMessage(p.Stdout, "%s: testbed %s for %s: %s", d.Host, version.String(), d.Architecture, strings.Join(d.Services, " "))
	if len(d.Tools) > 0 {
		printMessage(p.Stdout, "%s: installed %s", d.Host, strings.Join(d.Tools, ", "))
	}
	for _, warning := range d.Warnings {
		fmt.Fprintf(p.Stderr, "warning: on %s, %s\n", d.Host, warning)
	}
}

func hostsToDeploy(c *cli.Context, file *lab.Lab) (hosts []lab.Host, err error) {
	name, named := c.Path("lab"), c.Args().Slice()
	if file.Local() || len(file.Hosts) == 0 {
		return nil, problem.At(name, 0, "describes a lab on this machine alone; to deploy, add urls under [broker] and list [[hosts]]")
	}
	for _, host := range named {
		if !slices.Contains(file.HostNames(), host) {
			return nil, problem.At(name, 0, "has no host %q; %s", host, problem.Hint(host, file.HostNames()))
		}
	}
	for _, g := range file.Gateways {
		if g.Host == "" {
			return nil, problem.At(name, 0, "does not say where the gateway %q runs; give it a host", g.Name)
		}
	}
	for _, host := range file.Hosts {
		if len(named) > 0 && !slices.Contains(named, host.Name) {
			continue
		}
		if _, usable := host.Destination(); !usable {
			return nil, problem.At(name, 0, `does not say how to reach the host %q; give it ssh = "USER@ADDRESS"`, host.Name)
		}
		hosts = append(hosts, host)
	}
	return hosts, nil
}
