package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"

	"github.com/urfave/cli/v2"

	"testbed/internal/text"
)

func jsonFlag() cli.Flag {
	return &cli.BoolFlag{Name: "json", Usage: "print only JSON on standard output", DisableDefaultText: true}
}

func verboseFlag() cli.Flag {
	return &cli.BoolFlag{Name: "verbose", Usage: "log in detail on standard error", DisableDefaultText: true}
}

func (p *Process) printJSON(value any) error {
	encoder := json.NewEncoder(p.Stdout)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// warn prints warnings on standard error.
func (p *Process) warn(warnings ...string) {
	for _, warning := range warnings {
		fmt.Fprintln(p.Stderr, "warning:", text.Printable(warning))
	}
}

// daemonLog has timestamps and fields, for a log file or the system journal.
func (p *Process) daemonLog(c *cli.Context) *slog.Logger {
	level := slog.LevelInfo
	if c.Bool("verbose") {
		level = slog.LevelDebug
	}
	return slog.New(slog.NewTextHandler(recordWriter{p.stderr}, &slog.HandlerOptions{Level: level}))
}

// log is for commands that a person watches.
func (p *Process) log(c *cli.Context) *slog.Logger {
	if c.Bool("verbose") {
		return p.daemonLog(c)
	}
	return slog.New(plainLog{p.Stderr})
}

// plainLog prints a message and its cause as one plain line.
type plainLog struct{ w io.Writer }

func (plainLog) Enabled(_ context.Context, level slog.Level) bool { return level >= slog.LevelInfo }
func (h plainLog) WithAttrs([]slog.Attr) slog.Handler             { return h }
func (h plainLog) WithGroup(string) slog.Handler                  { return h }

func (h plainLog) Handle(_ context.Context, r slog.Record) error {
	line := r.Message
	if r.Level >= slog.LevelWarn {
		line = "warning: " + line
	}
	r.Attrs(func(a slog.Attr) bool {
		if a.Key == "cause" {
			line += ": " + a.Value.String()
		}
		return true
	})
	_, err := fmt.Fprintln(h.w, text.Printable(line))
	return err
}
