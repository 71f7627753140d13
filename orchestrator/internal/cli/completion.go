package cli

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"testbed/internal/problem"
)

// completionFlag ends the command line with which a shell asks what may come
// next. The library's own handling of it can run the command by mistake.
const completionFlag = "--generate-bash-completion"

// zsh runs this too, and would take a bare COMP_CWORD after a colon for a modifier.
const bashCompletion = `_testbed() {
	local word=${COMP_WORDS[COMP_CWORD]} dash=
	[[ $word == -* ]] && dash=-
	COMPREPLY=($(compgen -W "$("$1" "${COMP_WORDS[@]:1:$((COMP_CWORD-1))}" $dash ` + completionFlag + `)" -- "$word"))
}
complete -o default -F _testbed testbed
`

var completionScripts = map[string]string{
	"bash": bashCompletion,
	"zsh":  "autoload -U +X bashcompinit && bashcompinit\n" + bashCompletion,
	"fish": "complete -c testbed -a '(testbed (commandline -opc)[2..] (string match -r -- \"^-\" (commandline -ct)) " + completionFlag + ")'\n",
}

func completionCommand(p *Process) *cli.Command {
	return &cli.Command{
		Name: "completion", ArgsUsage: "bash|zsh|fish",
		Usage: "print a shell's completion script",
		Description: "Add the line for your shell to its start-up file:\n" +
			"  bash  source <(testbed completion bash)\n" +
			"  zsh   source <(testbed completion zsh)     after compinit\n" +
			"  fish  testbed completion fish | source",
		Action: func(c *cli.Context) error {
			args, err := operands(c, 1, 1)
			if err != nil {
				return err
			}
			script, known := completionScripts[args[0]]
			if !known {
				return problem.New("there is no script for %q; %s", args[0], problem.Hint(args[0], slices.Sorted(maps.Keys(completionScripts))))
			}
			_, err = fmt.Fprint(p.Stdout, script)
			return err
		},
	}
}

// complete answers a shell, if that is who asks. With nothing to offer, the
// shell completes file names.
func complete(p *Process, commands []*cli.Command) bool {
	args := p.Args
	if args[len(args)-1] != completionFlag {
		return false
	}
	if args[1] == "help" {
		args = slices.Concat(args[:1], args[2:])
	}
	last := len(args) - 1
	command, named := findCommand(commands, args[:last])
	var words []string
	switch wantsFlag := strings.Trim(args[last-1], "-") == ""; {
	case command == nil && wantsFlag:
		words = []string{"--help", "--version"}
	case wantsFlag:
		for _, flag := range command.Flags {
			words = append(words, "--"+flag.Names()[0])
		}
		words = append(words, "--help")
	case named < last:
	case command == nil:
		words = commandNames(commands)
	case strings.Contains(command.ArgsUsage, "|"): // the first operand is one of a few words
		words = strings.Split(strings.Fields(command.ArgsUsage)[0], "|")
	default:
		words = commandNames(command.Subcommands)
	}
	for _, word := range words {
		fmt.Fprintln(p.Stdout, word)
	}
	return true
}
