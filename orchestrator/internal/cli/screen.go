package cli

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"

	"golang.org/x/term"

	"testbed/internal/text"
)

// screen is a terminal, on which messages and tables are fitted to the width. A pipe or a
// file has a nil screen. Its paragraphs are wrapped, but its messages and rows stay one line each.
type screen struct {
	// whole is the names with spaces that may be part of a printed path.
	whole []string
}

// newScreen returns nil unless w is a terminal. Args is the command line.
func newScreen(w io.Writer, args []string) *screen {
	if file, ok := w.(*os.File); !ok || !term.IsTerminal(int(file.Fd())) {
		return nil
	}
	here, _ := os.Getwd() // without it, only the arguments are kept whole
	names := strings.FieldsFunc(here+"/"+strings.Join(args, "/"), func(r rune) bool { return r == '/' || r == '=' })
	return &screen{whole: slices.DeleteFunc(names, func(name string) bool { return !strings.Contains(name, " ") })}
}

// screenOf returns the screen of standard output, and nil for any other writer.
func screenOf(w io.Writer) *screen {
	if stdout, ok := w.(*pipeGuard); ok {
		return stdout.screen
	}
	return nil
}

// fit wraps the long lines of a message.
func (s *screen) fit(message string) string {
	if s == nil {
		return message
	}
	return text.Hang(message, text.TerminalWidth, s.whole...)
}

// printMessage prints a line that is wrapped only on a screen.
func printMessage(w io.Writer, format string, args ...any) {
	fmt.Fprintln(w, screenOf(w).fit(text.Printable(fmt.Sprintf(format, args...))))
}

// sharedWriter is standard error. It lets goroutines write whole lines, and a progress bar take them over.
type sharedWriter struct {
	screen *screen

	mu sync.Mutex
	to io.Writer
}

func (w *sharedWriter) Write(data []byte) (int, error) {
	if _, err := (recordWriter{w}).Write([]byte(w.screen.fit(string(data)))); err != nil {
		return 0, err
	}
	return len(data), nil
}

func (w *sharedWriter) redirect(to io.Writer) (previous io.Writer) {
	w.mu.Lock()
	defer w.mu.Unlock()
	previous, w.to = w.to, to
	return previous
}

// recordWriter is standard error for a log, whose records are never wrapped.
type recordWriter struct{ shared *sharedWriter }

func (w recordWriter) Write(data []byte) (int, error) {
	w.shared.mu.Lock()
	defer w.shared.mu.Unlock()
	return w.shared.to.Write(data)
}
