package text

import (
	"slices"
	"strings"
	"testing"
)

func TestWrapKeepsANumberWithItsIntervalAndUnit(t *testing.T) {
	got := Wrap("by 25.4 ±0.2 mJ, or 0.9 ±0.1 in 3 seeds of 1.68 s.", 1)
	want := []string{"by", "25.4 ±0.2 mJ,", "or", "0.9 ±0.1", "in", "3", "seeds", "of", "1.68 s."}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestFoldWrapsTheSecondColumn(t *testing.T) {
	words, wide := strings.Repeat("word ", 9)+"end", strings.Repeat("-", 20)
	got := Fold("TITLE:\n\n  name  "+words+"\n  "+wide+"  "+words+"\n", 50)
	wrapped := strings.Repeat("word ", 7) + "word\n        word end\n"
	if want := "TITLE:\n\n  name  " + wrapped + "  " + wide + "\n        " + wrapped; got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestWrapKeepsWholeWhatAReaderCopies(t *testing.T) {
	for _, want := range [][]string{
		{"run", "`sudo apt  install x`,", "then", "see", "http://pi/a?b=c"},
		{"my data/a b.csv:12:", "no", "room", `"north wing";`, "add", "it"},
		{"warning:", "my data/a.toml:3:", "unknown"},
		{"to", "go", "on:", "testbed resume 'a  b' --now"},
		{"results", "in", "/home/My Own Files/first"},
	} {
		if got := Wrap(strings.Join(want, " "), 1, "My Own Files"); !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestHangIndentsFurtherLinesAndLeavesShortOnes(t *testing.T) {
	got := Hang("a  b\n\n  one two three four\n", 12)
	if want := "a  b\n\n  one two\n    three\n    four\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestBesideMovesACommandThatDoesNotFitBelow(t *testing.T) {
	command := "`" + strings.Repeat("word ", 7) + "end`"
	got := Beside("failed  port  ", "run "+command, 50)
	if want := "failed  port\n      run " + command; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
