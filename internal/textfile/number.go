package textfile

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// numberReader reads numbers with a decimal point or a decimal comma. In one
// table a mark has one meaning, so 1,234 is read only if that meaning is known.
type numberReader struct {
	// commaIsDecimal is true where the delimiter shows it: in a file with semicolons.
	commaIsDecimal bool
	decimalMark    byte // 0 until a number has shown it
	// cure is the setting that states the decimal mark; "" if the user has stated it.
	cure string
}

func newNumberReader(file File, delimiter byte) numberReader {
	n := numberReader{commaIsDecimal: delimiter == ';'}
	n.decimalMark = map[string]byte{"point": '.', "comma": ','}[file.Format.Decimal]
	if n.decimalMark == 0 {
		n.cure = file.Setting("decimal", "point") + " or " + file.Setting("decimal", "comma")
	}
	return n
}

var (
	numberTidier = strings.NewReplacer("\u2212", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "\u2019", "'")
	ungrouped    = regexp.MustCompile(`^[-+]?(?:\d+([.,])?\d*|([.,])\d+)(?:[eE][-+]?\d+)?$`)
	grouped      = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}((?:,\d{3})+|(?:\.\d{3})+|(?: \d{3})+|(?:'\d{3})+)(?:([.,])\d+)?$`)
)

func (n *numberReader) parse(text string) (float64, error) {
	if number, point, ok := parsePlain(text); ok && (!point || n.decimalMark == '.') {
		return number, nil
	}
	if text == "" {
		return 0, errors.New("is empty; give a number")
	}
	tidied := numberTidier.Replace(strings.TrimPrefix(text, "'"))
	plain, groups := ungrouped.FindStringSubmatch(tidied), grouped.FindStringSubmatch(tidied)
	var mark string
	switch {
	case plain != nil && groups != nil: // 1,234 or 1.234
		mark = plain[1]
		if n.cure == "" && n.decimalMark != 0 && n.decimalMark != mark[0] {
			mark, tidied = "", strings.Replace(tidied, mark, "", 1)
		}
		if mark == "," && n.decimalMark != ',' && (!n.commaIsDecimal || n.decimalMark == '.') || mark == "." && n.decimalMark == ',' {
			return 0, fmt.Errorf("%q could be about 1 or about 1000 times as much; name the decimal mark with %s", text, n.cure)
		}
	case plain != nil:
		mark = plain[1] + plain[2]
	case groups != nil && groups[1][:1] != groups[2]:
		mark, tidied = groups[2], strings.ReplaceAll(tidied, groups[1][:1], "")
	default:
		return 0, fmt.Errorf("%.40q is not a number; write one such as 1.5", text)
	}
	if mark != "" && n.decimalMark != 0 && n.decimalMark != mark[0] {
		return 0, fmt.Errorf("%q has the decimal mark %q, but earlier rows have %q; use one throughout", text, mark, string(n.decimalMark))
	}
	number, err := strconv.ParseFloat(strings.Replace(tidied, ",", ".", 1), 64)
	if err != nil {
		return 0, fmt.Errorf("%.40q is too large a number", text)
	}
	if mark != "" {
		n.decimalMark = mark[0]
	}
	return number, nil
}

// powersOfTen is for the most digits that a float64 always holds exactly.
var powersOfTen = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15}

// decimal is digits with at most one decimal point.
type decimal struct {
	whole    int64 // all the digits, as if there were no point
	size     int   // in bytes
	decimals int
	point    bool
}

// scanDecimal reads the decimal that a text starts with, which may be empty.
func scanDecimal(text string) (d decimal) {
	d.whole, d.size = addDigits(0, text)
	if d.size < len(text) && text[d.size] == '.' {
		d.whole, d.decimals = addDigits(d.whole, text[d.size+1:])
		d.size, d.point = d.size+1+d.decimals, true
	}
	return d
}

// value takes the text that was scanned. With up to 15 digits, one division gives the correctly rounded result.
func (d decimal) value(text string) (number float64, ok bool) {
	if d.size > len(".") && d.size < len(powersOfTen) {
		return float64(d.whole) / powersOfTen[d.decimals], true
	}
	number, err := strconv.ParseFloat(text[:d.size], 64)
	return number, err == nil
}

// parsePlain is the quick way for a decimal, which may be negative.
func parsePlain(text string) (number float64, point, ok bool) {
	unsigned, negative := strings.CutPrefix(text, "-")
	d := scanDecimal(unsigned)
	if d.size < len(unsigned) {
		return 0, false, false
	}
	number, ok = d.value(unsigned)
	if negative {
		number = -number
	}
	return number, d.point, ok
}

// addDigits appends the digits that a text starts with to a number, and counts them.
func addDigits(number int64, text string) (longer int64, digits int) {
	for ; digits < len(text) && text[digits]-'0' <= 9; digits++ {
		number = number*10 + int64(text[digits]-'0')
	}
	return number, digits
}
