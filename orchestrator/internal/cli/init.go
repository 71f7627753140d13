package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/urfave/cli/v2"

	"testbed/dashboards"
	"testbed/experiments"
	"testbed/internal/problem"
	"testbed/internal/text"
)

func initCommand(p *Process) *cli.Command {
	return &cli.Command{
		Name: "init", Category: experimentsCategory, ArgsUsage: "[DIR]",
		Usage: "write a commented starter experiment",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "examples", Usage: "also write the ready experiments, campaigns and labs into examples/", DisableDefaultText: true},
			&cli.BoolFlag{Name: "dashboards", Usage: "also write Grafana's dashboards and a compose file into dashboards/", DisableDefaultText: true},
			&cli.BoolFlag{Name: "policy", Usage: "also write a commented policy of your own, policy.star, and policy.toml to try it", DisableDefaultText: true},
			jsonFlag(),
		},
		Action: p.init,
	}
}

// starter is a file for init to write.
type starter struct {
	path    string
	content []byte
}

// startersFrom lists an embedded tree's files as they would lie under dir.
func startersFrom(tree fs.FS, dir string) (starters []starter, err error) {
	err = fs.WalkDir(tree, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || filepath.Ext(path) == ".go" {
			return err
		}
		content, err := fs.ReadFile(tree, path)
		starters = append(starters, starter{filepath.Join(dir, path), content})
		return err
	})
	return starters, err
}

func policyStarters(dir string) (starters []starter) {
	for _, name := range []string{"policy.star", "policy.toml"} {
		content, _ := experiments.Files.ReadFile("policies/" + name) // it is embedded
		starters = append(starters, starter{filepath.Join(dir, name), content})
	}
	return starters
}

func (p *Process) init(c *cli.Context) error {
	args, err := operands(c, 0, 1)
	if err != nil {
		return err
	}
	dir := filepath.Join(args...)
	content, err := experiments.Files.ReadFile("quickstart.toml")
	if err != nil {
		return err
	}
	starters := []starter{{filepath.Join(dir, "experiment.toml"), content}}
	next := "testbed run " + text.ShellWord(starters[0].path)
	// Examples and dashboards are often wanted later, when the starter has been edited.
	if _, err := os.Stat(starters[0].path); err == nil && (c.Bool("examples") || c.Bool("dashboards") || c.Bool("policy")) {
		starters = nil
	}
	if c.Bool("policy") {
		starters = append(starters, policyStarters(dir)...)
		next = "testbed sim " + text.ShellWord(starters[len(starters)-1].path)
	}
	if c.Bool("dashboards") {
		files, err := startersFrom(dashboards.Files, filepath.Join(dir, "dashboards"))
		if err != nil {
			return err
		}
		starters = append(starters, files...)
		next = fmt.Sprintf("GRAFANA_PASSWORD=... docker compose -f %s up -d\nthen: %s --influx-url http://127.0.0.1:8086",
			text.ShellWord(filepath.Join(dir, "dashboards", "compose.yaml")), next)
	}
	if c.Bool("examples") {
		examples, err := startersFrom(experiments.Files, filepath.Join(dir, "examples"))
		if err != nil {
			return err
		}
		starters = append(starters, examples...)
	}
	written, err := writeStarters(starters)
	if err == nil && c.Bool("dashboards") {
		err = openToContainers(filepath.Join(dir, "dashboards"))
	}
	if err != nil {
		return err
	}
	if c.Bool("json") {
		return p.printJSON(struct {
			Files []string `json:"files"`
		}{written})
	}
	for _, path := range written {
		fmt.Fprintln(p.Stdout, "wrote", path)
	}
	fmt.Fprintln(p.Stdout, "next:", next)
	return nil
}

// openToContainers lets everyone read the dashboards' files, whatever the umask, since each
// container runs as a user of its own. Other files in dir, such as a .env, stay as they are.
func openToContainers(dir string) error {
	return fs.WalkDir(dashboards.Files, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		path = filepath.Join(dir, path)
		info, err := os.Stat(path)
		if err != nil {
			return err
		}
		if entry.IsDir() {
			return os.Chmod(path, info.Mode()|0o055)
		}
		return os.Chmod(path, info.Mode()|0o044)
	})
}

// writeStarters writes nothing if it would have to replace a file that differs.
func writeStarters(starters []starter) (written []string, err error) {
	var taken problem.List
	for _, s := range starters {
		if existing, err := os.ReadFile(s.path); !errors.Is(err, fs.ErrNotExist) && string(existing) != string(s.content) {
			taken = append(taken, problem.Problem{File: s.path, Message: "already exists, and init never overwrites; move it or name another folder"})
		}
	}
	if err := taken.Err(); err != nil {
		return nil, err
	}
	for _, s := range starters {
		if err := errors.Join(os.MkdirAll(filepath.Dir(s.path), 0o755), os.WriteFile(s.path, s.content, 0o644)); err != nil {
			return nil, err
		}
		written = append(written, s.path)
	}
	return written, nil
}
