package cli

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"testbed/internal/conf"
	"testbed/internal/lab"
	"testbed/internal/problem"
	"testbed/internal/text"
	"testbed/internal/wire"
	"testbed/orchestrator/internal/lab/login"
)

func brokerLoginCommand(p *Process) *cli.Command {
	return &cli.Command{
		Name: "login", Usage: "add, revoke and list the logins of a credentials folder",
		Subcommands: []*cli.Command{{
			Name: "add", ArgsUsage: "DIR [NAME]",
			Usage:       "add a login, or one for each host of a lab",
			Description: "A login that exists keeps its password. Mosquitto's files in DIR/mosquitto are written too.",
			Flags: []cli.Flag{
				&cli.StringFlag{Name: "role", Usage: "the login's `ROLE`: host, gateway, agent, user, viewer, client or device"},
				labFlag("add a login for each host in the lab `FILE`, or for the host NAME"),
				&cli.StringSliceFlag{Name: "gateway", Usage: "the `NAME` of a gateway on the host", DefaultText: "the host's name"},
				&cli.StringSliceFlag{Name: "topic", Usage: "also allow a `FILTER` outside testbed/, such as that of an MQTT source"},
				&cli.BoolFlag{Name: "certificate", Usage: "make a client certificate in place of a password", DisableDefaultText: true},
				profilesFlag(),
			},
			Action: p.loginAdd,
		}, {
			Name: "revoke", ArgsUsage: "DIR NAME", Action: p.loginRevoke,
			Usage: "remove a login; the name " + lab.SharedUsername + " is the shared password",
		}, {
			Name: "list", ArgsUsage: "DIR", Usage: "list the logins", Flags: []cli.Flag{jsonFlag()}, Action: p.loginList,
		}},
	}
}

func (p *Process) loginAdd(c *cli.Context) error {
	args, err := operands(c, 1, 2)
	if err != nil {
		return err
	}
	dir := args[0]
	var wanted []login.Login
	if c.IsSet("lab") {
		wanted, err = p.loginsOfLab(c, args[1:])
	} else {
		wanted, err = loginOfFlags(c, args[1:])
	}
	if err != nil {
		return err
	}
	var report strings.Builder
	err = login.Change(c.Context, dir, func(store *login.Store) error {
		for _, l := range wanted {
			l.Topics = c.StringSlice("topic")
			old, existed := store.Find(login.Username(l.Name))
			// Adding a topic must not take a host's gateways away.
			if existed && !c.IsSet("lab") && !c.IsSet("gateway") {
				l.Daemons = old.Daemons
			}
			added, err := store.Add(l, c.Bool("certificate"))
			if err != nil {
				return err
			}
			fmt.Fprintf(&report, "# %s: %s\n", text.Printable(added.Name), describeLogin(added))
			if existed && !c.IsSet("lab") {
				fmt.Fprintln(&report, "# It was there already, and keeps its secret. For a new one, revoke it first.")
			}
			if !c.IsSet("lab") {
				fmt.Fprintf(&report, "# Put this under [broker] in its lab file:\n%s", conf.Encode(store.Files(added)).Document())
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	fmt.Fprint(p.Stdout, report.String())
	if c.IsSet("lab") {
		fmt.Fprintln(p.Stdout, "# `testbed lab deploy` gives each host its own login.")
	}
	return nil
}

func (p *Process) loginsOfLab(c *cli.Context, names []string) (logins []login.Login, err error) {
	if c.IsSet("gateway") || c.IsSet("role") && login.Role(c.String("role")) != login.Host {
		return nil, problem.New("--lab adds hosts, with the gateways that the file gives them; leave out --role and --gateway")
	}
	profiles, err := p.profiles(c)
	if err != nil {
		return nil, err
	}
	file, err := lab.Load(c.Path("lab"), profiles)
	if err != nil {
		return nil, err
	}
	if len(file.Hosts) == 0 {
		return nil, problem.At(c.Path("lab"), 0, "has no host; list them under [[hosts]]")
	}
	if len(names) == 0 {
		names = file.HostNames()
	}
	for _, host := range names {
		if !slices.Contains(file.HostNames(), host) {
			return nil, problem.At(c.Path("lab"), 0, "has no host %q; %s", host, problem.Hint(host, file.HostNames()))
		}
		logins = append(logins, login.OfHost(file, host))
	}
	return logins, nil
}

func loginOfFlags(c *cli.Context, names []string) ([]login.Login, error) {
	if len(names) == 0 || !c.IsSet("role") {
		return nil, problem.New("give a NAME and its --role, one of %q; or give --lab FILE, to add a login for each host", login.Roles)
	}
	l := login.Login{Name: names[0], Role: login.Role(c.String("role"))}
	if l.Role == login.Host || l.Role == login.Agent {
		l.Daemons = []wire.Address{{Role: wire.AgentRole, Name: l.Name}}
	}
	gateways := c.StringSlice("gateway")
	switch runsGateways := l.Role == login.Host || l.Role == login.Gateway; {
	case runsGateways && len(gateways) == 0:
		gateways = names
	case !runsGateways && len(gateways) > 0:
		return nil, problem.New("--gateway is only for the roles host and gateway")
	}
	for _, name := range gateways {
		l.Daemons = append(l.Daemons, wire.Address{Role: wire.GatewayRole, Name: name})
	}
	return []login.Login{l}, nil
}

func describeLogin(l login.Login) string {
	parts := []string{string(l.Role)}
	for _, daemon := range l.Daemons {
		parts = append(parts, daemon.String())
	}
	return strings.Join(append(parts, l.Topics...), ", ")
}

func (p *Process) loginRevoke(c *cli.Context) error {
	args, err := operands(c, 2, 2)
	if err != nil {
		return err
	}
	dir, name := args[0], args[1]
	if err := login.Change(c.Context, dir, func(store *login.Store) error { return store.Revoke(name) }); err != nil {
		return err
	}
	printMessage(p.Stdout, "Revoked %q. A broker that reads %s drops it now; Mosquitto must reload the files in %s.",
		name, text.Printable(dir), text.Printable(filepath.Join(dir, login.MosquittoDir)))
	return nil
}

func (p *Process) loginList(c *cli.Context) error {
	args, err := operands(c, 1, 1)
	if err != nil {
		return err
	}
	store, err := login.Open(args[0])
	if err != nil {
		return err
	}
	type listed struct {
		login.Login
		Username string `json:"username"`
		Secret   string `json:"secret"`
	}
	logins, rows := []listed{}, [][]string{{"login", "secret", "for"}}
	for _, l := range store.All() {
		secret := "password"
		if l.Certificate != "" {
			secret = "certificate"
		}
		l.PasswordHash, l.Certificate = "", ""
		logins = append(logins, listed{l, login.Username(l.Name), secret})
		rows = append(rows, []string{l.Name, secret, describeLogin(l)})
	}
	if c.Bool("json") {
		return p.printJSON(logins)
	}
	return printTable(p.Stdout, rows)
}
