package figure

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

// Axis says what one direction of a chart shows.
type Axis struct {
	// Title gets the unit added, unless it ends in one that fits, as "Energy (mJ)" does.
	Title string
	// Unit is the symbol of the values' unit. "s", "J", "W", "A" and "B" are shown in a fitting multiple.
	Unit string
	// Log asks for a logarithmic scale, and is granted if the values span a factor of 20.
	Log bool
	// AlwaysLog grants it whatever they span. Values that are not positive are left out.
	AlwaysLog bool
	FromZero  bool
	// Share keeps the ticks of a value that cannot exceed 1 from doing so.
	Share bool
	// Range fixes the two ends. Values outside it are left out.
	Range []float64
	// Ticks is the values to mark, such as those of a sweep, if they are few and far enough apart.
	Ticks []float64
}

type tick struct {
	at   float64
	text string
}

// scale places values along an axis, from 0 to 1.
type scale struct {
	title     string
	low, high float64
	log       bool
	// strict leaves out the values beyond the ends, which otherwise stand on them.
	strict bool
	ticks  []tick
}

// extent is the range of some values. The zero extent is empty.
type extent struct {
	low, high, leastPositive float64
	any                      bool
}

func (e *extent) add(values ...float64) {
	for _, v := range values {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			continue
		}
		if !e.any {
			e.low, e.high, e.any = v, v, true
		}
		e.low, e.high = min(e.low, v), max(e.high, v)
		if v > 0 && (e.leastPositive == 0 || v < e.leastPositive) {
			e.leastPositive = v
		}
	}
}

func (e *extent) merge(other extent) {
	if other.any {
		e.add(other.low, other.high)
	}
	if other.leastPositive > 0 {
		e.add(other.leastPositive)
	}
}

// unbounded is 0 at a scale's low end and 1 at its high end, and goes on beyond them.
func (s *scale) unbounded(value float64) float64 {
	if s.log {
		return math.Log(value/s.low) / math.Log(s.high/s.low)
	}
	return (value - s.low) / (s.high - s.low)
}

func (s *scale) place(value float64) float64 {
	if s.log {
		value = max(value, s.low)
	}
	return max(0, min(1, s.unbounded(value)))
}

// holds reports whether a value lies between the ends.
func (s *scale) holds(value float64) bool {
	const slack = 1e-9
	return value >= s.low-slack*math.Abs(s.low) && value <= s.high+slack*math.Abs(s.high)
}

func (s *scale) shows(value float64) bool {
	if s.strict {
		return s.holds(value)
	}
	return !math.IsNaN(value)
}

// multiple is a unit in which an axis can be shown.
type multiple struct {
	symbol string
	size   float64
	// from is the least value that is shown in it unasked.
	from float64
}

// multiples lists an axis's units, the smallest first.
func (a Axis) multiples() []multiple {
	never := math.Inf(1)
	u := a.Unit
	small := []multiple{{"n" + u, 1e-9, 0}, {"u" + u, 1e-6, never}, {"µ" + u, 1e-6, 1e-6}, {"m" + u, 1e-3, 1e-3}, {u, 1, 1}}
	switch u {
	case "s":
		return append(small, multiple{"min", 60, 1200}, multiple{"h", 3600, 4 * 3600}, multiple{"d", 86400, 4 * 86400})
	case "J", "W", "A":
		return append(small, multiple{"k" + u, 1e3, 1e4})
	case "B":
		return []multiple{{"B", 1, 0}, {"kB", 1e3, 1e3}, {"MB", 1e6, 1e6}, {"GB", 1e9, 1e9}}
	case "":
		return []multiple{{"", 1, 0}, {"%", 0.01, never}}
	default:
		return []multiple{{u, 1, 0}}
	}
}

// named reports whether the axis's title ends in this unit.
func (a Axis) named(m multiple) bool {
	return strings.HasSuffix(a.Title, "("+m.symbol+")") || strings.HasSuffix(a.Title, "["+m.symbol+"]")
}

// InTitleUnit writes a value in the unit that the title ends in. It reports false if there is none.
func (a Axis) InTitleUnit(value float64) (text string, has bool) {
	multiples := a.multiples()
	i := slices.IndexFunc(multiples, a.named)
	if i < 0 {
		return "", false
	}
	return tickText(value / multiples[i].size), true
}

// withUnit returns the axis's title with its unit, and the size of that unit.
func (a Axis) withUnit(largest float64) (title string, size float64) {
	chosen := multiple{symbol: a.Unit, size: 1}
	for _, m := range a.multiples() {
		if a.named(m) {
			return a.Title, m.size
		}
		if largest > 0 && largest >= m.from {
			chosen = m
		}
	}
	if a.Unit == "" {
		return a.Title, 1
	}
	return a.Title + " (" + chosen.symbol + ")", chosen.size
}

func tickText(value float64) string {
	if math.Abs(value) >= 1e7 || value != 0 && math.Abs(value) < 1e-6 {
		return strconv.FormatFloat(value, 'g', 6, 64)
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', 9, 64), 64)
	return strconv.FormatFloat(rounded+0, 'f', -1, 64)
}

// stepText gives every tick of a linear scale the decimals of the step between them.
func stepText(value, step float64) string {
	_, decimals, _ := strings.Cut(tickText(step), ".")
	if value == 0 || decimals == "" || strings.Contains(decimals, "e") {
		return tickText(value)
	}
	return strconv.FormatFloat(value, 'f', len(decimals), 64)
}

func (a Axis) fit(e extent) scale {
	if a.Range != nil {
		e = extent{}
		e.add(a.Range...)
	}
	var s scale
	var size float64
	if e.leastPositive > 0 && (a.AlwaysLog || a.Log && e.high > 20*e.leastPositive) {
		s, size = a.fitLog(e)
	} else {
		s, size = a.fitLinear(e)
	}
	if a.Range != nil {
		s.low, s.high, s.strict = a.Range[0], a.Range[1], true
		s.ticks = slices.DeleteFunc(s.ticks, func(t tick) bool { return !s.shows(t.at) })
		if len(s.ticks) < 2 {
			s.ticks = []tick{{s.low, tickText(s.low / size)}, {s.high, tickText(s.high / size)}}
		}
	}
	if a.Range == nil && len(a.Ticks) > 1 {
		s.useTicks(a.Ticks, size)
	}
	return s
}

// useTicks marks the given rising values, and ends the scale a little beyond them.
func (s *scale) useTicks(values []float64, size float64) {
	const padding, leastApart, longestText = 0.05, 0.085, 6
	own := scale{title: s.title, log: s.log, strict: s.strict}
	first, last := values[0], values[len(values)-1]
	own.low, own.high = first-padding*(last-first), last+padding*(last-first)
	if s.log {
		own.low, own.high = first/math.Pow(last/first, padding), last*math.Pow(last/first, padding)
	}
	for i, value := range values {
		text := tickText(value / size)
		if len(text) > longestText || i > 0 && !(own.place(value)-own.place(values[i-1]) >= leastApart) {
			return
		}
		own.ticks = append(own.ticks, tick{value, text})
	}
	*s = own
}

func (a Axis) fitLinear(e extent) (s scale, size float64) {
	if a.FromZero && a.Range == nil {
		e.add(0)
	}
	if largest := max(math.Abs(e.low), math.Abs(e.high)); e.high-e.low <= 1e-6*largest {
		if largest == 0 {
			e.high = 1
		}
		e.low, e.high = e.low-largest/10, e.high+largest/10
	}
	if a.Share && a.Range == nil {
		e.low, e.high = max(0, e.low), min(1, e.high)
	}
	s.title, size = a.withUnit(max(-e.low, e.high))
	const mostSteps, slack = 6, 1e-9
	low, high := e.low/size, e.high/size
	step := math.Pow(10, math.Floor(math.Log10((high-low)/mostSteps)))
	for _, factor := range []float64{2, 2.5, 2} {
		if (high-low)/step > mostSteps {
			step *= factor
		}
	}
	first, last := math.Floor(low/step+slack), math.Ceil(high/step-slack)
	s.low, s.high = first*step*size, last*step*size
	for i := first; i <= last; i++ {
		s.ticks = append(s.ticks, tick{i * step * size, stepText(i*step, step)})
	}
	return s, size
}

func (a Axis) fitLog(e extent) (s scale, size float64) {
	const mostDecades, fewDecades = 7, 2
	s.title, size = a.withUnit(math.Sqrt(e.leastPositive*e.high) * 2)
	last := math.Ceil(math.Log10(e.high / size))
	first := min(math.Floor(math.Log10(e.leastPositive/size)), last-1)
	if !a.AlwaysLog {
		first = max(first, last-mostDecades)
	}
	s.low, s.high, s.log, s.strict = math.Pow(10, first)*size, math.Pow(10, last)*size, true, a.AlwaysLog
	for decade := first; decade <= last; decade++ {
		for _, factor := range []float64{1, 2, 5} {
			if value := factor * math.Pow(10, decade); factor == 1 || decade < last && last-first <= fewDecades {
				s.ticks = append(s.ticks, tick{value * size, tickText(value)})
			}
		}
	}
	return s, size
}

// categories gives each name a place of width 1, around its index.
func categories(title string, names []string) scale {
	s := scale{title: title, low: -0.5, high: float64(len(names)) - 0.5}
	for i, name := range names {
		s.ticks = append(s.ticks, tick{float64(i), shorten(name, 90)})
	}
	return s
}
