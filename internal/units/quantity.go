package units

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// Joules is an amount of energy, written as "1.5mJ".
type Joules float64

// Watts is a power, written as "30uW".
type Watts float64

// Bytes is a size, written as "4GB" or "512KiB".
type Bytes int64

// UnmarshalText reads an energy with its unit.
func (j *Joules) UnmarshalText(text []byte) error { return ParseSI(j, string(text), "J") }

// MarshalText writes the energy exactly.
func (j Joules) MarshalText() ([]byte, error) { return formatExact(float64(j), "J"), nil }

// UnmarshalText reads a power with its unit.
func (w *Watts) UnmarshalText(text []byte) error { return ParseSI(w, string(text), "W") }

// MarshalText writes the power exactly.
func (w Watts) MarshalText() ([]byte, error) { return formatExact(float64(w), "W"), nil }

func formatExact(value float64, symbol string) []byte {
	return append(strconv.AppendFloat(nil, value, 'g', -1, 64), symbol...)
}

var quantity = regexp.MustCompile(`^((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S*)$`)

var siPrefixes = map[string]float64{"n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1, "k": 1e3, "M": 1e6}

// ParseSI reads a number that is not negative, an optional SI prefix and symbol.
func ParseSI[T ~float64](into *T, text, symbol string) error {
	if parts := quantity.FindStringSubmatch(strings.TrimSpace(text)); parts != nil {
		prefix, hasSymbol := strings.CutSuffix(parts[2], symbol)
		number, err := strconv.ParseFloat(parts[1], 64)
		value := number * siPrefixes[prefix]
		if err == nil && hasSymbol && siPrefixes[prefix] != 0 && !math.IsInf(value, 0) {
			*into = T(value)
			return nil
		}
	}
	return fmt.Errorf("%q is not a quantity in %s; write one such as \"1.5m%s\" (prefixes: n, u, m, k, M)", text, symbol, symbol)
}

// FormatSI prints a quantity for people, to three significant figures.
func FormatSI(value float64, symbol string) string {
	if value == 0 {
		return "0 " + symbol
	}
	prefix := "n"
	for _, larger := range []string{"µ", "m", "", "k", "M"} {
		if symbol == "s" && larger == "k" {
			break
		}
		if math.Abs(value) >= 0.9995*siPrefixes[larger] {
			prefix = larger
		}
	}
	scaled := value / siPrefixes[prefix]
	if math.Abs(scaled) >= 999.5 {
		return fmt.Sprintf("%.0f %s%s", scaled, prefix, symbol)
	}
	return fmt.Sprintf("%.3g %s%s", scaled, prefix, symbol)
}

var byteUnits = map[string]float64{
	"b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12,
	"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
}

// UnmarshalText reads a size with its unit.
func (b *Bytes) UnmarshalText(text []byte) error {
	const largest = 1e15
	if parts := quantity.FindStringSubmatch(strings.TrimSpace(string(text))); parts != nil {
		number, err := strconv.ParseFloat(parts[1], 64)
		unit := byteUnits[strings.ToLower(parts[2])]
		if err == nil && unit != 0 && number*unit <= largest {
			*b = Bytes(math.Round(number * unit))
			return nil
		}
	}
	return fmt.Errorf("%q is not a size; write one such as \"512B\", \"64kB\" or \"4GB\", up to 1000TB", text)
}

// MarshalText writes the size exactly, in the largest decimal unit that can.
func (b Bytes) MarshalText() ([]byte, error) {
	unit := "B"
	for _, larger := range []string{"kB", "MB", "GB", "TB"} {
		if b == 0 || b%1000 != 0 {
			break
		}
		b, unit = b/1000, larger
	}
	return fmt.Appendf(nil, "%d%s", int64(b), unit), nil
}
