package text

import (
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"
)

// TerminalWidth is the number of columns that tables and their notes must fit.
const TerminalWidth = 80

// Percent prints a share with as few decimals as tell it from none and from all.
func Percent(share float64) string {
	const mostDecimals = 4
	decimals := 0
	for nearest := 100 * min(share, 1-share); nearest > 1e-9 && nearest < 0.95 && decimals < mostDecimals; nearest *= 10 {
		decimals++
	}
	return strconv.FormatFloat(100*share, 'f', decimals, 64) + "%"
}

// unbreakable matches a number with its interval and its unit, or else one word.
var unbreakable = regexp.MustCompile(`\S*\d(?: ±[\d.]+)?(?: (?:[nµmkMG]?[sJWB]|min|h)\b\S*)|\S*\d ±\S+|\S+`)

// verbatim matches text with spaces that a reader may copy: a command in backticks,
// a short quotation, a file:line: prefix, or a command that ends the text.
var verbatim = regexp.MustCompile("`[^`]+`" + `|\B"\S[^"]{0,58}"|(?:^|: )[^:]+\.[a-z]+:\d+:|: testbed [a-z]+ .*$`)

// keptSpace stands for a space at which no line may break.
const keptSpace = "\x00"

// words splits text at the spaces where a line may break.
func words(text string, whole []string) []string {
	keep := func(part string) string { return strings.ReplaceAll(part, " ", keptSpace) }
	text = verbatim.ReplaceAllStringFunc(text, func(match string) string {
		if rest, found := strings.CutPrefix(match, ": "); found {
			return ": " + keep(rest)
		}
		return keep(match)
	})
	for _, part := range whole {
		text = strings.ReplaceAll(text, part, keep(part))
	}
	found := unbreakable.FindAllString(strings.Join(strings.Fields(text), " "), -1)
	for i, word := range found {
		found[i] = strings.ReplaceAll(word, keptSpace, " ")
	}
	return found
}

// Wrap breaks text at spaces into lines of at most width characters. It never breaks a word,
// a number with its interval and unit, a command, a file:line: prefix, or a text in whole.
func Wrap(text string, width int, whole ...string) []string {
	var lines []string
	for _, word := range words(text, whole) {
		last := len(lines) - 1
		if last >= 0 && utf8.RuneCountInString(lines[last])+1+utf8.RuneCountInString(word) <= width {
			lines[last] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	return lines
}

// Hang wraps each line that is longer than width, and indents its further lines.
func Hang(text string, width int, whole ...string) string {
	const step = "  "
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		if utf8.RuneCountInString(line) <= width {
			continue
		}
		rest := strings.TrimLeft(line, " ")
		indent := line[:len(line)-len(rest)]
		lines[i] = indent + strings.Join(Wrap(rest, width-len(indent+step), whole...), "\n"+indent+step)
	}
	return strings.Join(lines, "\n")
}

// Beside fits a row into width. Lead is its first columns, with the gap after them. The
// text is wrapped under itself, or below the lead if that leaves it too little room.
func Beside(lead, text string, width int, whole ...string) string {
	const leastRoom, step = 36, "      "
	if utf8.RuneCountInString(lead+text) <= width {
		return lead + text
	}
	longest := 0
	for _, word := range words(text, whole) {
		longest = max(longest, utf8.RuneCountInString(word))
	}
	margin := strings.Repeat(" ", utf8.RuneCountInString(lead))
	below := strings.TrimSuffix(lead, strings.TrimLeft(lead, " ")) + step
	room := width - len(margin)
	if room < leastRoom || room < longest && longest <= width-len(below) {
		lead = Hang(strings.TrimRight(lead, " "), width, whole...) + "\n" + below
		margin = below
	}
	return lead + strings.Join(Wrap(text, width-len(margin), whole...), "\n"+margin)
}

// listRow splits a row of a two-column list into its indent and first column, with the gap after it, and the rest.
var listRow = regexp.MustCompile(`^( *(?:\S.*?  +)?)(\S.*)$`)

// Fold fits each row of a two-column list, such as a help text, into width.
func Fold(list string, width int) string {
	rows := strings.Split(list, "\n")
	for i, row := range rows {
		if parts := listRow.FindStringSubmatch(row); parts != nil {
			rows[i] = Beside(parts[1], parts[2], width)
		}
	}
	return strings.Join(rows, "\n")
}
