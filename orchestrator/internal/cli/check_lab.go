package cli

import (
	"cmp"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"testbed/internal/conf"
	"testbed/internal/lab"
	"testbed/internal/profile"
	"testbed/internal/text"
)

func hasAny(root *conf.Node, keys ...string) bool {
	return slices.ContainsFunc(keys, func(key string) bool { return root.Fields[key] != nil })
}

func isExperiment(root *conf.Node) bool {
	return hasAny(root, "workload", "sensors", "cache", "duration")
}

func isLab(root *conf.Node) bool {
	listsGateways := hasAny(root, "gateways") && root.Fields["gateways"].Kind == conf.List
	return !isExperiment(root) && (listsGateways || hasAny(root, "boards", "hosts", "broker", "sources"))
}

func isProfile(root *conf.Node) bool {
	return !isExperiment(root) && hasAny(root, "description", "serial", "usb", "protocol", "target", "build", "emulator", "flashers", "energy", "timing")
}

func (p *Process) checkLab(c *cli.Context, path string, root *conf.Node) error {
	profiles, err := p.profiles(c)
	if err != nil {
		return err
	}
	file, err := lab.Decode(root, filepath.Dir(path), profiles)
	if err != nil {
		return err
	}
	for _, warning := range lab.KeyWarnings(root) {
		fmt.Fprintln(p.Stderr, "warning:", warning)
	}
	numbered := regexp.MustCompile(`^/dev/tty(USB|ACM)\d+$`)
	rows := [][]string{{"board", "host", "kind", "profile", "port", "power"}}
	for _, b := range file.AllBoards() {
		if numbered.MatchString(b.Port) {
			fmt.Fprintf(p.Stderr, "warning: %s may be another board than %q after a replug; use usb_serial or usb_path\n", b.Port, b.Name)
		}
		power := cmp.Or(b.Power, &lab.Power{Kind: "-"}).Kind
		rows = append(rows, []string{b.Name, cmp.Or(b.Host, "-"), string(b.Kind), cmp.Or(b.Profile, "-"), cmp.Or(b.Connection(), "-"), string(power)})
	}
	report := struct {
		Lab      string `json:"lab"`
		Hosts    int    `json:"hosts"`
		Gateways int    `json:"gateways"`
		Boards   int    `json:"boards"`
	}{cmp.Or(file.Name, strings.TrimSuffix(filepath.Base(path), ".toml")), len(file.Hosts), len(file.Gateways), len(file.Boards)}
	if c.Bool("json") {
		return p.printJSON(report)
	}
	printMessage(p.Stdout, "lab %s: %s, %s, %s", report.Lab, text.Plural(report.Hosts, "host"), text.Plural(report.Gateways, "gateway"), text.Plural(report.Boards, "board"))
	if report.Boards == 0 {
		return nil
	}
	return printFitted(p.Stdout, rows, 1)
}

func (p *Process) checkProfile(c *cli.Context, path string, root *conf.Node) error {
	found, err := profile.Decode(path, root)
	if err != nil {
		return err
	}
	report := struct {
		Profile     string   `json:"profile"`
		OwnProtocol bool     `json:"own_protocol"`
		Build       bool     `json:"build"`
		Emulator    bool     `json:"emulator"`
		Flashers    []string `json:"flashers"`
	}{found.Name, found.Protocol != nil, found.Build != nil, found.Emulator != nil, found.FlasherNames()}
	if c.Bool("json") {
		return p.printJSON(report)
	}
	answer := map[bool]string{true: "yes", false: "no"}
	return printTable(p.Stdout, [][]string{
		{"profile", found.Name},
		{"USB ids", cmp.Or(strings.Join(found.USB.IDs, ", "), "none")},
		{"baud", strconv.Itoa(found.Serial.Baud)},
		{"reset by", cmp.Or(string(found.Serial.Reset), "nothing")},
		{"own protocol", answer[report.OwnProtocol]},
		{"builds firmware", answer[report.Build]},
		{"can be emulated", answer[report.Emulator]},
		{"flashers", cmp.Or(strings.Join(report.Flashers, ", "), "none")},
	})
}
