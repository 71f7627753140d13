package cli

import (
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"testbed/internal/problem"
)

// findCommand follows the words after the program's name down the commands. It
// returns the last one found, or nil, and how many arguments that took.
func findCommand(commands []*cli.Command, args []string) (command *cli.Command, named int) {
	for named = 1; named < len(args); named++ {
		i := slices.IndexFunc(commands, func(c *cli.Command) bool { return c.HasName(args[named]) })
		if i < 0 {
			break
		}
		command, commands = commands[i], commands[i].Subcommands
	}
	return command, named
}

// helpAsFlag turns `help lab flash` into `lab flash --help`. The library would
// read only the first word, and answer an unknown one with exit code 0.
func helpAsFlag(commands []*cli.Command, args []string) ([]string, error) {
	if len(args) < 3 || !slices.Contains([]string{"help", "h"}, args[1]) || strings.HasPrefix(args[2], "-") {
		return args, nil
	}
	asked := slices.Concat(args[:1], args[2:])
	command, named := findCommand(commands, asked)
	if command == nil {
		return nil, unknownCommand(asked[1], commands)
	}
	if len(command.Subcommands) > 0 && named < len(asked) {
		return nil, unknownCommand(asked[named], command.Subcommands)
	}
	return append(asked[:named], "--help"), nil
}

// flagsFirst moves a command's flags in front of its other arguments. The
// library stops at the first of those, and would silently drop later flags.
func flagsFirst(commands []*cli.Command, args []string) ([]string, error) {
	command, named := findCommand(commands, args)
	if command == nil {
		return args, nil
	}
	flags, operands, err := splitFlags(command, args[named:])
	if len(command.Subcommands) > 0 && len(operands) > 0 {
		return nil, unknownCommand(operands[0], command.Subcommands)
	}
	if len(operands) == 0 {
		return slices.Concat(args[:named], flags), err
	}
	return slices.Concat(args[:named], flags, []string{"--"}, operands), err
}

func splitFlags(command *cli.Command, args []string) (flags, operands []string, err error) {
	takesValue := map[string]bool{}
	var known []string
	for _, flag := range command.Flags {
		for _, name := range flag.Names() {
			takesValue[name], known = flag.(cli.DocGenerationFlag).TakesValue(), append(known, "--"+name)
		}
	}
	for i := 0; i < len(args); i++ {
		name, value, hasValue := strings.Cut(strings.TrimLeft(args[i], "-"), "=")
		needsValue, isKnown := takesValue[name]
		if needsValue && !hasValue && i+1 < len(args) {
			value = args[i+1]
		}
		switch {
		case args[i] == "--":
			return flags, append(operands, args[i+1:]...), nil
		case len(args[i]) < 2 || args[i][0] != '-':
			operands = append(operands, args[i])
		case name == "help" || name == "h":
			return []string{"--help"}, nil, nil
		case !isKnown:
			return nil, nil, problem.New("%s has no flag --%s; %s", command.Name, name, problem.Hint("--"+name, append(known, "--help")))
		case needsValue && !hasValue && (i+1 == len(args) || slices.Contains(known, value)):
			return nil, nil, problem.New("--%s needs a value after it", name)
		case name == "lab" && value == "": // a script's unset variable must not swap real boards for models
			return nil, nil, problem.New("--lab is empty; name a lab file, or leave the flag out")
		case !needsValue || hasValue:
			flags = append(flags, args[i])
		default:
			flags = append(flags, args[i], args[i+1])
			i++
		}
	}
	return flags, operands, nil
}

// operands returns the arguments that are not flags, if there are least to most of them.
func operands(c *cli.Context, least, most int) ([]string, error) {
	if args := c.Args().Slice(); len(args) >= least && len(args) <= most {
		return args, nil
	}
	return nil, problem.New("usage: %s", strings.TrimSpace(c.Command.HelpName+" [options] "+c.Command.ArgsUsage))
}
