package result

import (
	"math"
	"strconv"

	"testbed/internal/units"
	"testbed/orchestrator/internal/stats"
)

// Format prints one of the metric's values for people.
func (m Metric) Format(value float64) string {
	switch {
	case m.Unit != "":
		return units.FormatSI(value, m.Unit)
	case m.Share:
		return strconv.FormatFloat(value, 'f', 3, 64)
	case value == math.Trunc(value) || math.Abs(value) >= 1000:
		return strconv.FormatFloat(value, 'f', 0, 64)
	default:
		return strconv.FormatFloat(value, 'f', 1, 64)
	}
}

// FormatEstimate prints a mean with its interval, if it has one.
func (m Metric) FormatEstimate(e stats.Estimate) string {
	if e.HalfWidth == nil {
		return m.Format(e.Mean)
	}
	return m.Format(e.Mean) + " ±" + m.Format(*e.HalfWidth)
}
