package report

import (
	"strings"
	"testing"
)

func TestNamesStayTextInLaTeX(t *testing.T) {
	ranking := &table{Title: "a\n\\input{x}", Head: []string{"", "delay"}, Rows: [][]string{
		{`[1] \input{/x} 5% a_b & $c^2$ #~`, "1.5 ±0.2 µs"},
		{"*--", noValue},
	}}
	want := `% a \textbackslash{}input\{x\}
\begin{tabular}{lr}
\hline
 & delay \\
\hline
{[}1{]} \textbackslash{}input\{/x\} 5\% a\_b \& \$c\textasciicircum{}2\$ \#\textasciitilde{} & 1.5 $\pm$ 0.2 \textmu{}s \\
{*}-{}-{} & -- \\
\hline
\end{tabular}
`
	if got := ranking.latex(); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestFileNamesAreSafeAndDistinct(t *testing.T) {
	w := &writer{names: map[string]bool{"age": true}}
	got := []string{w.freeName("age"), w.freeName("../Age"), w.freeName("a.b"), w.freeName("a_b")}
	if want := "age-2 ---age a-b a-b-2"; strings.Join(got, " ") != want {
		t.Errorf("got %q, want %s", got, want)
	}
}

func TestLaTeXGivesNumbersAMinusSign(t *testing.T) {
	if got := latexRow([]string{"-1 dB", "-0.5"}); got != "-1 dB & $-$0.5 \\\\\n" {
		t.Errorf("got %q", got)
	}
}

// Plain LaTeX stops at each of these characters, unless it is a command in a formula.
func TestLaTeXSpellsGreekLettersAndSigns(t *testing.T) {
	if got, want := latexText("β ≤ Δ_Α"), `$\beta$ $\leq$ $\Delta$\_$\mathrm{A}$`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	for _, letter := range "αβγδεζηθικλμνξοπρσςτυφχψωΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ" {
		if mathSigns[letter] == "" {
			t.Errorf("%c has no command", letter)
		}
	}
}

func TestSeveralLaTeXTablesPrintTheirTitles(t *testing.T) {
	titled := func(title string) *table { return &table{Title: title, Head: []string{""}} }
	got := latexTables([]*table{titled("With a_b=1"), titled("With a_b=2")})
	if !strings.HasPrefix(got, "With a\\_b=1\n\n") || !strings.Contains(got, "\n\nWith a\\_b=2\n\n") {
		t.Errorf("got\n%s", got)
	}
}
