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

const bashCompletion = `_testbed() {
	local word=${COMP_WORDS[COMP_CWORD]} dash=
	[[ $word == -* ]] && dash=-
	COMPREPLY=($(compgen -W "$("$1" "${COMP_WORDS[@]:1:COMP_CWORD-1}" $dash ` + completionFlag + `)" -- "$word"))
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
		Usage:       "print a shell's completion script",
		Description: "For bash, add this to ~/.bashrc: source <(testbed completion bash)",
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
	last := len(p.Args) - 1
	if p.Args[last] != completionFlag {
		return false
	}
	command, named := findCommand(commands, p.Args[:last])
	var words []string
	switch wantsFlag := strings.Trim(p.Args[last-1], "-") == ""; {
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
	default:
		words = commandNames(command.Subcommands)
	}
	for _, word := range words {
		fmt.Fprintln(p.Stdout, word)
	}
	return true
}
