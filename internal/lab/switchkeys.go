package lab

import (
	"regexp"
	"strings"

	"testbed/internal/conf"
)

// addressPassword is the password of "scheme://USER:PASSWORD@HOST".
var addressPassword = regexp.MustCompile(`(://[^/\s:@]*:)[^/\s]+@`)

// switchKeys finds the passwords that are written into the commands of power switches.
func switchKeys(root *conf.Node) (found []writtenKey) {
	for _, list := range []string{"boards", "receivers"} {
		for i := 0; root.Find(item(list, i)) != nil; i++ {
			found = append(found, commandKeys(root, item(list, i)+".power.on")...)
			found = append(found, commandKeys(root, item(list, i)+".power.off")...)
		}
	}
	return found
}

func commandKeys(root *conf.Node, path string) (found []writtenKey) {
	const cure = "move the command into a script on the board's host"
	command := root.Find(path)
	if command == nil {
		return nil
	}
	for i := 1; i < len(command.Items); i++ {
		argument := command.Items[i]
		without := argumentWithoutKey(command.Items[i-1].Text(), argument.Text())
		if without != argument.Text() {
			found = append(found, writtenKey{item(path, i), argument, without, cure})
		}
	}
	return found
}

// argumentWithoutKey blanks a password in an address, in curl's login, or in a flag with a key's name.
func argumentWithoutKey(previous, argument string) string {
	namesKey := func(flag string) bool {
		return strings.HasPrefix(flag, "--") && !strings.Contains(flag, "=") && keyName.MatchString(flag)
	}
	user, _, hasPassword := strings.Cut(argument, ":")
	flag, _, hasValue := strings.Cut(argument, "=")
	switch {
	case hasValue && namesKey(flag):
		return flag + "=" + LeftOut
	case strings.Contains(argument, "://"):
		return urlWithoutKeys(addressPassword.ReplaceAllString(argument, "${1}"+LeftOut+"@"))
	case hasPassword && (previous == "-u" || previous == "--user"):
		return user + ":" + LeftOut
	case namesKey(previous) && !strings.HasPrefix(argument, "-"):
		return LeftOut
	default:
		return argument
	}
}
