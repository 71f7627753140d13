package report

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"testbed/internal/text"
	"testbed/orchestrator/internal/analysis/plot"
)

// latexEscapes makes every character that LaTeX would act on print as itself. A
// bracket or a star is braced, since after \\ it would be read as an option.
var latexEscapes = strings.NewReplacer(
	`\`, `\textbackslash{}`, `{`, `\{`, `}`, `\}`, `$`, `\$`, `&`, `\&`, `#`, `\#`, `%`, `\%`, `_`, `\_`,
	`^`, `\textasciicircum{}`, `~`, `\textasciitilde{}`, `<`, `\textless{}`, `>`, `\textgreater{}`, `|`, `\textbar{}`,
	`[`, `{[}`, `]`, `{]}`, `*`, `{*}`, "`", `\textasciigrave{}`, `--`, `-{}-{}`,
	` ±`, ` $\pm$ `, `±`, `$\pm$`, `µ`, `\textmu{}`, noValue, `--`, `…`, `\dots{}`,
)

// mathSigns has the commands for characters that plain LaTeX has only in formulas.
var mathSigns = map[rune]string{
	'α': `\alpha`, 'β': `\beta`, 'γ': `\gamma`, 'δ': `\delta`, 'ε': `\varepsilon`, 'ζ': `\zeta`, 'η': `\eta`, 'θ': `\theta`,
	'ι': `\iota`, 'κ': `\kappa`, 'λ': `\lambda`, 'μ': `\mu`, 'ν': `\nu`, 'ξ': `\xi`, 'ο': `o`, 'π': `\pi`, 'ρ': `\rho`,
	'σ': `\sigma`, 'ς': `\varsigma`, 'τ': `\tau`, 'υ': `\upsilon`, 'φ': `\varphi`, 'χ': `\chi`, 'ψ': `\psi`, 'ω': `\omega`,
	'Γ': `\Gamma`, 'Δ': `\Delta`, 'Θ': `\Theta`, 'Λ': `\Lambda`, 'Ξ': `\Xi`, 'Π': `\Pi`, 'Σ': `\Sigma`, 'Υ': `\Upsilon`,
	'Φ': `\Phi`, 'Ψ': `\Psi`, 'Ω': `\Omega`,
	'Α': `\mathrm{A}`, 'Β': `\mathrm{B}`, 'Ε': `\mathrm{E}`, 'Ζ': `\mathrm{Z}`, 'Η': `\mathrm{H}`, 'Ι': `\mathrm{I}`, 'Κ': `\mathrm{K}`,
	'Μ': `\mathrm{M}`, 'Ν': `\mathrm{N}`, 'Ο': `\mathrm{O}`, 'Ρ': `\mathrm{P}`, 'Τ': `\mathrm{T}`, 'Χ': `\mathrm{X}`,
	'≤': `\leq`, '≥': `\geq`, '≠': `\neq`, '≈': `\approx`, '∞': `\infty`, '−': `-`,
}

// latexText is a cell's text as LaTeX source.
func latexText(cell string) string {
	var b strings.Builder
	for _, r := range latexEscapes.Replace(text.Printable(cell)) {
		if command, has := mathSigns[r]; has {
			b.WriteString("$" + command + "$")
		} else {
			b.WriteRune(r)
		}
	}
	return b.String()
}

// negativeNumber needs a minus sign, where LaTeX would print a hyphen.
var negativeNumber = regexp.MustCompile(`^-\d`)

func latexRow(cells []string) string {
	escaped := make([]string, len(cells))
	for i, cell := range cells {
		escaped[i] = latexText(cell)
		if i > 0 && negativeNumber.MatchString(cell) {
			escaped[i] = "$-$" + escaped[i][1:]
		}
	}
	return strings.Join(escaped, " & ") + ` \\` + "\n"
}

// latex is the table as a tabular that needs no package, with its title and foot as comments.
func (t *table) latex() string {
	var b strings.Builder
	for _, line := range text.Wrap(latexEscapes.Replace(text.Printable(t.Title+" "+t.Foot)), text.TerminalWidth) {
		b.WriteString("% " + line + "\n")
	}
	fmt.Fprintf(&b, "\\begin{tabular}{l%s}\n\\hline\n%s\\hline\n", strings.Repeat("r", len(t.Head)-1), latexRow(t.Head))
	for _, row := range t.Rows {
		b.WriteString(latexRow(row))
	}
	b.WriteString("\\hline\n\\end{tabular}\n")
	return b.String()
}

// latexTables prints each title above its table if there are several, which could not be told apart otherwise.
func latexTables(tables []*table) string {
	parts := make([]string, len(tables))
	for i, t := range tables {
		parts[i] = t.latex()
		if len(tables) > 1 && t.Title != "" {
			parts[i] = latexText(t.Title) + "\n\n" + parts[i]
		}
	}
	return strings.Join(parts, "\n")
}

func (d *drawer) saveLaTeX(tables []*table) {
	source := latexTables(tables)
	path := filepath.Join(d.Dir, plot.FiguresDir, d.prefix+"ranking.tex")
	d.saving.Go(func() error { return os.WriteFile(path, []byte(source), 0o644) })
	d.written.Tables = append(d.written.Tables, path)
}
