package e2e

import (
	"context"
	"io"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/creack/pty"

	"testbed/internal/testkit"
	"testbed/orchestrator/internal/cli"
	"testbed/orchestrator/internal/dev/clitest"
)

// onScreen runs a command on a terminal with no progress bar, and returns what it showed.
func onScreen(t *testing.T, code int, args ...string) string {
	t.Helper()
	near, far, err := pty.Open()
	testkit.Must(t, err)
	defer near.Close()
	shown := make(chan string, 1)
	go func() {
		data, _ := io.ReadAll(near) // closing the far end is an error here
		shown <- strings.ReplaceAll(string(data), "\r\n", "\n")
	}()
	ctx, cancel := context.WithTimeout(t.Context(), 2*testkit.Timeout)
	defer cancel()
	env := map[string]string{"HOME": t.TempDir(), "TERM": "dumb", testkit.RetriesVariable: testkit.Retries}
	got := cli.Main(ctx, &cli.Process{
		Args: append([]string{"testbed"}, args...), Getenv: func(name string) string { return env[name] }, Stdout: far, Stderr: far,
	})
	testkit.Must(t, far.Close())
	select {
	case text := <-shown:
		return clitest.Outcome{Code: got, Stdout: text}.Want(t, code).Stdout
	case <-time.After(testkit.Timeout):
		t.Fatalf("testbed %s left the terminal open", args)
		return ""
	}
}

// pathAlone is a line that ends in a path, with at most the words that lead a row before it.
var pathAlone = regexp.MustCompile(`^(.*  )?(testbed resume )?'?/\S+( folder\S*)?$`)

// wantFit fails if a line passes 80 columns and could have been broken, or if no line has one of the texts.
func wantFit(t *testing.T, shown string, texts ...string) {
	t.Helper()
	for line := range strings.SplitSeq(shown, "\n") {
		if utf8.RuneCountInString(line) > 80 && !pathAlone.MatchString(line) {
			t.Errorf("this line is too wide: %q", line)
		}
	}
	for _, text := range texts {
		if !strings.Contains(shown, text) {
			t.Errorf("no line has %q:\n%s", text, shown)
		}
	}
}

const longName = "eviction-in-the-north-greenhouse-during-the-winter-second-try"

func TestLongNamesFitTheScreen(t *testing.T) {
	t.Parallel()
	home := filepath.Dir(writeExperiment(t, cacheOrNone))
	night := testkit.WriteFile(t, home, "night.toml", "[[experiments]]\nfile = 'e.toml'\nset.name = '"+longName+"'\n")
	dir := filepath.Join(home, "a folder")
	wantFit(t, onScreen(t, 0, "campaign", night, "--sim", "--out", dir), filepath.Join(dir, "report.html"), "Campaign night: 6 of 6 runs complete\n")
	wantFit(t, onScreen(t, 0, "check", night), longName, "\nlive time        about")
	wantFit(t, onScreen(t, 0, "replay", dir), longName, "100%")
	wantFit(t, onScreen(t, 0, "status", dir), dir)
}

func TestACampaignSaysWhoseExpectationItPrints(t *testing.T) {
	t.Parallel()
	home := filepath.Dir(writeExperiment(t, smallExperiment+"expect = [{ metric = 'hit_rate', min = 0.5 }]\n"))
	testkit.WriteFile(t, home, "other.toml", smallExperiment)
	night := testkit.WriteFile(t, home, "night.toml", "experiments = [{ file = 'e.toml' }, { file = 'other.toml' }]\n")
	clitest.Run(t, "campaign", night, "--sim", "--out", filepath.Join(home, "out")).Want(t, 0, "min 0.5 (in e)")
}

func TestMessagesAreWrappedOnAScreenAndNotInAPipe(t *testing.T) {
	t.Parallel()
	lab := testkit.WriteFile(t, t.TempDir(), "lab.toml", "[[boards]]\nname = 'by-the-window'\nprofile = 'microbit'\nport = '/dev/ttyACM7'\n")
	taken := filepath.Dir(lab)
	for _, c := range []struct {
		args        []string
		code        int
		line, whole string
	}{
		{[]string{"check", lab}, 0, `warning: /dev/ttyACM7 may be another board than "by-the-window" after a replug; use usb_serial or usb_path`, `"by-the-window"`},
		{[]string{"sim", writeExperiment(t, smallExperiment), "--out", taken}, cli.ExitBadInput,
			taken + ": already holds files, and a result is never overwritten; choose another folder with --out", taken + ":"},
	} {
		shown := onScreen(t, c.code, c.args...)
		wantFit(t, shown, c.whole)
		clitest.Outcome{Stdout: shown}.Want(t, 0, c.line)
		if piped := clitest.Run(t, c.args...).Want(t, c.code).Stderr; !strings.Contains(piped, c.line) {
			t.Errorf("a pipe did not get %q on one line:\n%s", c.line, piped)
		}
	}
}

func TestRealTimeProgressStatusAndDoctorFitTheScreen(t *testing.T) {
	t.Parallel()
	path := writeExperiment(t, smallExperiment+"sweep.\"cache.eviction\" = ['fifo']\n")
	wantFit(t, onScreen(t, 0, "run", path, "--set", "name="+longName, "--out", filepath.Join(t.TempDir(), "out")), "run 1 (cache.eviction=fifo, seed 1) complete")
	held := filepath.Join(t.TempDir(), "out")
	stopOnceStarted(t, held, func() {
		testkit.Eventually(t, "a holder of the boards", func() bool {
			shown := onScreen(t, 0, "status", held)
			wantFit(t, shown)
			return strings.Contains(shown, "leased")
		})
	}, "run", path, "--set", "duration=1h", "--out", held)
	wantFit(t, onScreen(t, 0, "lab", "doctor"), `board "virtual-1"`, "virtual/go")

	record := regexp.MustCompile(`(?m)^time=\S+ level=INFO msg=ready role=gateway name=g1 broker=\S+$`)
	if shown := onScreen(t, 0, "lab", "doctor", "--verbose"); !record.MatchString(shown) {
		t.Errorf("a log record is not on one line:\n%s", shown)
	}
	row := regexp.MustCompile(`(?m)^ok +board +board "virtual-1" +virtual, profile virtual, firmware virtual/go$`)
	if piped := clitest.Run(t, "lab", "doctor").Want(t, 0).Stdout; !row.MatchString(piped) {
		t.Errorf("a pipe did not get a check on one line:\n%s", piped)
	}
}

func TestJSONIsNotWrappedOnAScreen(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "out")
	clitest.Run(t, "sim", writeExperiment(t, cacheOrNone), "--out", dir).Want(t, 0)
	if shown, piped := onScreen(t, 0, "list", dir, "--json"), clitest.Run(t, "list", dir, "--json").Stdout; shown != piped {
		t.Errorf("a screen got\n%s\nand a pipe\n%s", shown, piped)
	}
}
