// Package problem describes bad input. An error that wraps a List ends the
// program with exit code 2.
package problem

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Problem is one fault in something the user wrote. Message gives the cause
// and the cure; the other fields are empty where they do not apply.
type Problem struct {
	File    string `json:"file,omitempty"`
	Line    int    `json:"line,omitempty"`
	Key     string `json:"key,omitempty"`
	Message string `json:"message"`
}

func (p Problem) String() string {
	var b strings.Builder
	if p.File != "" {
		b.WriteString(p.File)
		if p.Line > 0 {
			fmt.Fprintf(&b, ":%d", p.Line)
		}
		b.WriteString(": ")
	}
	if p.Key != "" {
		b.WriteString(p.Key + ": ")
	}
	return b.String() + p.Message
}

// List is every problem found, so that the user can mend them in one go.
type List []Problem

const maxShown = 50

func (l List) Error() string {
	lines := make([]string, 0, min(len(l), maxShown)+1)
	for _, p := range l[:min(len(l), maxShown)] {
		lines = append(lines, p.String())
	}
	if len(l) > maxShown {
		lines = append(lines, fmt.Sprintf("and %d more problems", len(l)-maxShown))
	}
	return strings.Join(lines, "\n")
}

// Err returns the distinct problems in file order, or nil if there are none.
func (l List) Err() error {
	if len(l) == 0 {
		return nil
	}
	sorted := slices.Clone(l)
	slices.SortFunc(sorted, func(a, b Problem) int {
		return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line),
			cmp.Compare(a.Key, b.Key), cmp.Compare(a.Message, b.Message))
	})
	return slices.Compact(sorted)
}

// New returns bad input that has no place in a file, such as a flag's value.
func New(format string, args ...any) error {
	return List{{Message: fmt.Sprintf(format, args...)}}
}

// At returns bad input at a line of a file. Line 0 means the whole file.
func At(file string, line int, format string, args ...any) error {
	return List{{File: file, Line: line, Message: fmt.Sprintf(format, args...)}}
}

// In returns the problems that err wraps.
func In(err error) (List, bool) {
	return errors.AsType[List](err)
}

// Nearest returns the known word that word is most likely a misspelling of.
func Nearest(word string, known []string) (string, bool) {
	const longestWord = 100
	if len(word) > longestWord {
		return "", false
	}
	word = strings.ToLower(strings.TrimSpace(word))
	best, bestDistance := "", max(2, len(word)/2)+1
	for _, candidate := range known {
		if d := levenshtein.ComputeDistance(word, strings.ToLower(candidate)); d < bestDistance {
			best, bestDistance = candidate, d
		}
	}
	return best, best != ""
}

// Hint is the cure for an unknown word: the nearest known one, or the choices.
func Hint(word string, known []string) string {
	const mostChoices = 30
	if nearest, ok := Nearest(word, known); ok {
		return fmt.Sprintf("did you mean %q?", nearest)
	}
	known = slices.Compact(slices.Sorted(slices.Values(known)))
	if len(known) > mostChoices {
		return "use one of " + strings.Join(known[:mostChoices], ", ") + ", …"
	}
	return "use one of " + strings.Join(known, ", ")
}
