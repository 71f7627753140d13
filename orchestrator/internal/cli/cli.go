// Package cli is the command line: flags in, exit code out.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/urfave/cli/v2"

	"testbed/internal/problem"
	"testbed/internal/version"
	"testbed/orchestrator/internal/run/runner"
)

// Exit codes, which users script against.
const (
	ExitFailed      = 1
	ExitBadInput    = 2
	ExitNotMet      = 3
	ExitInterrupted = 130
	ExitClosedPipe  = 141
)

// Process is all that a command may touch of its process, so that tests can
// run the whole program without starting one.
type Process struct {
	Args           []string
	Getenv         func(string) string
	Stdin          io.Reader
	Stdout, Stderr io.Writer

	stdout *pipeGuard
	stderr *sharedWriter
}

// parsing is held until a command's flags are read. The library writes to its global
// --help flag meanwhile, and one process may run several commands at once.
var parsing sync.Mutex

// Main runs one command and returns its exit code. When ctx ends, the command
// stops in good order.
func Main(ctx context.Context, p *Process) int {
	p.stderr = &sharedWriter{to: p.Stderr, screen: newScreen(p.Stderr, p.Args)}
	p.Stderr = p.stderr
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	p.stdout = &pipeGuard{to: p.Stdout, screen: newScreen(p.Stdout, p.Args), stop: stop}
	p.Stdout = p.stdout
	parsing.Lock()
	parsed := sync.OnceFunc(parsing.Unlock)
	defer parsed()
	app := newApp(p, parsed)
	if complete(p, app.Commands) {
		return 0
	}
	args, err := helpAsFlag(app.Commands, p.Args)
	if err == nil {
		args, err = flagsFirst(app.Commands, args)
	}
	if err == nil {
		err = app.RunContext(ctx, args)
	}
	if errors.Is(context.Cause(ctx), errOutputClosed) {
		return ExitClosedPipe
	}
	if err == nil {
		return 0
	}
	if problems, bad := problem.In(err); bad {
		if problems[0].File == "" {
			err = fmt.Errorf("testbed: %w", err)
		}
		fmt.Fprintln(p.Stderr, err)
		return ExitBadInput
	}
	fmt.Fprintln(p.Stderr, "testbed:", err)
	switch {
	case ctx.Err() != nil:
		return ExitInterrupted
	case errors.Is(err, runner.ErrNotMet):
		return ExitNotMet
	default:
		return ExitFailed
	}
}

func newApp(p *Process, parsed func()) *cli.App {
	app := &cli.App{
		Name:                      "testbed",
		Usage:                     "run edge-caching experiments on real, emulated and simulated sensors",
		Description:               "Start with `testbed init`, then `testbed run experiment.toml`.\nExit codes: 0 done, 1 the lab or a run failed, 2 bad input, 3 an expectation or tolerance was not met, 130 interrupted, 141 the output was closed.",
		Version:                   version.String(),
		Commands:                  commands(p),
		Reader:                    p.Stdin,
		Writer:                    p.Stdout,
		ErrWriter:                 p.Stderr,
		DisableSliceFlagSeparator: true,
		// The library would otherwise exit by itself, with codes of its own.
		ExitErrHandler: func(*cli.Context, error) {},
		OnUsageError:   usageError,
	}
	app.Action = func(c *cli.Context) error {
		if c.Args().Present() {
			return unknownCommand(c.Args().First(), app.Commands)
		}
		return cli.ShowAppHelp(c)
	}
	app.CommandNotFound = func(c *cli.Context, _ string) { _ = cli.ShowAppHelp(c) }
	prepare(app.Commands, parsed)
	return app
}

func prepare(commands []*cli.Command, parsed func()) {
	for _, command := range commands {
		command.OnUsageError = usageError
		command.HideHelpCommand = true
		if action := command.Action; action == nil {
			command.Action = cli.ShowSubcommandHelp
		} else {
			command.Action = func(c *cli.Context) error {
				parsed()
				return action(c)
			}
		}
		prepare(command.Subcommands, parsed)
	}
}

func commandNames(commands []*cli.Command) (names []string) {
	for _, command := range commands {
		if !command.Hidden {
			names = append(names, command.Name)
		}
	}
	return names
}

func unknownCommand(name string, commands []*cli.Command) error {
	return problem.New("there is no command %q; %s", name, problem.Hint(name, commandNames(commands)))
}

func usageError(c *cli.Context, err error, _ bool) error {
	return problem.New("%v; see `%s --help`", err, c.Command.HelpName)
}
