package figure

import (
	"strings"
	"sync"
	"unicode"

	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/goregular"
	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"
)

const fontSize = 7.5

// typeface is Go Regular, which has the Latin, Greek and Cyrillic alphabets.
var typeface = sync.OnceValue(func() *sfnt.Font {
	parsed, err := sfnt.Parse(goregular.TTF)
	if err != nil {
		panic(err) // the font is part of the program
	}
	return parsed
})

// glyphWidth is a character's width in points, if the typeface has it.
func glyphWidth(r rune) (width float64, has bool) {
	const em = 1000
	var buffer sfnt.Buffer
	glyph, err := typeface().GlyphIndex(&buffer, r)
	if err != nil || glyph == 0 || unicode.IsControl(r) {
		return fontSize, false
	}
	advance, err := typeface().GlyphAdvance(&buffer, glyph, fixed.I(em), font.HintingNone)
	return float64(advance.Round()) * fontSize / em, err == nil
}

var asciiWidths = sync.OnceValue(func() (widths [unicode.MaxASCII]float64) {
	for r := range widths {
		widths[r], _ = glyphWidth(rune(r))
	}
	return widths
})

func runeWidth(r rune) float64 {
	if r < unicode.MaxASCII {
		return asciiWidths()[r]
	}
	width, _ := glyphWidth(r)
	return width
}

func inTypeface(r rune) bool {
	if r >= ' ' && r <= '~' {
		return true
	}
	_, has := glyphWidth(r)
	return has
}

func textWidth(text string) (width float64) {
	for _, r := range text {
		width += runeWidth(r)
	}
	return width
}

const ellipsis = "…"

// Shortened returns a label that lost its middle for lack of room, if there is one.
func (f *Figure) Shortened() (text string, has bool) {
	for _, l := range f.labels {
		if strings.Contains(strings.TrimSuffix(l.text, ellipsis), ellipsis) {
			return l.text, true
		}
	}
	return "", false
}

// shorten drops the middle of a long text, since names tend to differ at their ends.
func shorten(text string, width float64) string {
	if textWidth(text) <= width {
		return text
	}
	runes, used := []rune(text), fontSize
	head, tail := 0, len(runes)
	for head < tail {
		next := runes[head]
		fromEnd := len(runes)-tail <= head
		if fromEnd {
			next = runes[tail-1]
		}
		used += runeWidth(next)
		switch {
		case used > width:
			return string(runes[:head]) + ellipsis + string(runes[tail:])
		case fromEnd:
			tail--
		default:
			head++
		}
	}
	return text
}
