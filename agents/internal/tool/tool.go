// Package tool runs the outside programs that profiles name, never through a shell.
package tool

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"time"

	"testbed/internal/install"
)

// Command is a program, its arguments and its surroundings.
type Command struct {
	Args []string
	Dir  string
	// Install is the command that installs the program.
	Install string
	// Terminal, if set, is standard input and output.
	Terminal *os.File
}

// Fill replaces placeholders, given as pairs of name and value.
func Fill(args []string, pairs ...string) []string {
	replacer, filled := strings.NewReplacer(pairs...), make([]string, len(args))
	for i, arg := range args {
		filled[i] = replacer.Replace(arg)
	}
	return filled
}

// Find returns the path of a program, or says how to install it.
func Find(program, command string) (string, error) {
	if strings.Contains(program, "/") {
		return findAtPath(program)
	}
	// Debian keeps uhubctl in /usr/sbin, which an ordinary user's PATH lacks.
	for _, name := range []string{program, filepath.Join("/usr/sbin", program)} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("%s is not installed; %s", program, install.Advice(program, command, os.Getenv("USER")))
}

// findAtPath is Find for a program that is named by its path, which installing it elsewhere would not mend.
func findAtPath(program string) (string, error) {
	path, err := exec.LookPath(program)
	switch {
	case err == nil:
		return path, nil
	case os.Getenv("USER") == install.ServiceUser && strings.HasPrefix(program, "/home/"):
		return "", fmt.Errorf("%s is in /home, which the agent's service cannot see; move it to /usr/local/bin, and name that", program)
	case errors.Is(err, fs.ErrPermission):
		return "", fmt.Errorf("%s may not be run by this user; make it executable", program)
	case !filepath.IsAbs(program):
		return "", fmt.Errorf("%s is not a program in the agent's working folder; give its full path", program)
	default:
		return "", fmt.Errorf("%s is not a program on this host; correct the path", program)
	}
}

// Run runs the command and returns the end of its output. When ctx ends, the
// program is killed with all that it started. It also dies with this process.
func (c Command) Run(ctx context.Context) (output string, err error) {
	path, err := Find(c.Args[0], c.Install)
	if err != nil {
		return "", err
	}
	var printed tail
	cmd := exec.CommandContext(ctx, path, c.Args[1:]...)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = c.Dir, environment(), &printed, &printed
	if c.Terminal != nil {
		cmd.Stdin, cmd.Stdout = c.Terminal, c.Terminal
	}
	// Its own group also keeps a terminal's Ctrl-C from reaching it before the run has stopped.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	killGroup := func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	cmd.Cancel, cmd.WaitDelay = killGroup, time.Second

	// Pdeathsig fires when the thread that started the program ends.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := cmd.Start(); err != nil {
		return "", fmt.Errorf("cannot start %s: %w", c.Args[0], err)
	}
	err = cmd.Wait()
	_ = killGroup() // usually nothing is left
	switch {
	case err == nil, errors.Is(err, exec.ErrWaitDelay):
		return printed.String(), nil
	case ctx.Err() != nil:
		return printed.String(), fmt.Errorf("%s was killed: %w", c.Args[0], context.Cause(ctx))
	default:
		return printed.String(), fmt.Errorf("%s failed: %w", c.Args[0], err)
	}
}

// environment withholds this program's own variables, which hold passwords.
func environment() []string {
	variables := []string{"NO_COLOR=1"}
	for _, variable := range os.Environ() {
		if !strings.HasPrefix(variable, "TESTBED_") {
			variables = append(variables, variable)
		}
	}
	return variables
}

// Explain adds the last lines of a program's output to its error.
func Explain(err error, output string) error {
	const shown = 8
	if output = strings.TrimSpace(output); err == nil || output == "" {
		return err
	}
	lines := strings.Split(output, "\n")
	return fmt.Errorf("%w; it printed: %.2000s", err, strings.Join(lines[max(0, len(lines)-shown):], " | "))
}

// tail keeps the end of what is written to it.
type tail struct {
	mu   sync.Mutex
	kept []byte
}

func (t *tail) Write(data []byte) (int, error) {
	const most = 64 << 10
	t.mu.Lock()
	defer t.mu.Unlock()
	t.kept = append(t.kept, data...)
	t.kept = t.kept[max(0, len(t.kept)-most):]
	return len(data), nil
}

func (t *tail) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return string(t.kept)
}
