package plot

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"testbed/internal/record"
	"testbed/orchestrator/internal/analysis/figure"
	"testbed/orchestrator/internal/analysis/ranking"
	"testbed/orchestrator/internal/describe/experiment"
	"testbed/orchestrator/internal/store/result"
)

// keyTitles has the plain names of the keys whose own words would not do.
var keyTitles = map[string]string{
	"cache.capacity":     "Cache size",
	"cache.eviction":     "Eviction policy",
	"cache.refresh":      "Refresh policy",
	"cache.ttl":          "Time to live",
	"cache.aoi.limit":    "Age limit",
	"cache.aoi.alpha":    "Required share α",
	"cache.aoi.beta":     "Cost ratio β",
	"cache.aoi.interval": "Assumed request interval",
	"prefetch.accuracy":  "Strategy accuracy",
	"sensors.count":      "Number of sensors",
	"sensors.period":     "Sampling period",
	"gateways.count":     "Number of gateways",
	"workload.kind":      "Workload",
	"workload.interval":  "Request interval",
	"workload.order":     "Request order",
	"workload.skew":      "Zipf exponent",
	"link.kind":          "Link",
	"link.loss":          "Frame loss",

	"workload.probability": "Request probability",
}

// keyUnits has the units of the keys that are written as plain numbers.
var keyUnits = map[string]string{"cache.capacity": "entries", "workload.speed": "m/s", "sensors.range": "m", "gateways.min_distance": "m"}

// Capital makes a text's first letter a capital.
func Capital(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	if size == 0 {
		return ""
	}
	return string(unicode.ToUpper(first)) + text[size:]
}

// label is the first of the names that the figure has a label for, or else the fallback.
func (d *drawer) label(fallback string, names ...string) string {
	for _, name := range names {
		if label, given := d.spec.Label(name); given {
			return label
		}
	}
	return fallback
}

func (d *drawer) keyTitle(key string) string {
	words := Capital(strings.ReplaceAll(ranking.ShortKey(key), "_", " "))
	return d.label(cmp.Or(keyTitles[key], words), key)
}

// axisLabel is the label of "x" or "y", unless that axis differs between panels.
func (d *drawer) axisLabel(axis, fallback string) string {
	if axis == "x" && len(d.spec.X) > 1 || axis == "y" && len(d.spec.Y) > 1 {
		return fallback
	}
	return d.label(fallback, axis)
}

// scaled adds the figure's log scale and range to the axis "x" or "y".
func (d *drawer) scaled(name string, axis figure.Axis) figure.Axis {
	axis.AlwaysLog = slices.Contains(d.spec.Log, name)
	axis.Range = map[string][]float64{"x": d.spec.XRange, "y": d.spec.YRange}[name]
	return axis
}

// title names a metric, and says where its energy came from if the sources agree on that.
func (d *drawer) title(m result.Metric) string {
	if first := d.sources[0].Title(m); first == d.sources[len(d.sources)-1].Title(m) {
		return first
	}
	return m.Title
}

// metricAxis describes the axis "x", "y" or "color" that shows a metric.
func (d *drawer) metricAxis(axis, name string) figure.Axis {
	m := d.metric(name)
	title := d.title(m)
	if d.spec.RelativeTo != nil {
		return d.scaled(axis, figure.Axis{Title: d.axisLabel(axis, d.label("Change in "+strings.TrimPrefix(title, "number of ")+" (%)", name))})
	}
	title = d.axisLabel(axis, d.label(Capital(title), name))
	return d.scaled(axis, figure.Axis{Title: title, Unit: m.Unit, Share: m.Share, Log: d.spec.AutoLog && d.spansDecades(m)})
}

// spansDecades reports whether a linear scale would press a metric's lower means flat.
func (d *drawer) spansDecades(m result.Metric) bool {
	const ratio = 100
	low, high := math.Inf(1), 0.0
	for _, e := range d.entries {
		if mean, _, known := d.mean(e, m); known {
			low, high = min(low, mean), max(high, mean)
		}
	}
	return !m.Share && low > 0 && high > ratio*low
}

// keyAxis describes an x axis of a key's numbers. Unit is that of their spelling.
func (d *drawer) keyAxis(key, unit string) figure.Axis {
	axis := figure.Axis{Title: d.axisLabel("x", d.keyTitle(key)), Unit: unit}
	if unit == "" && keyUnits[key] != "" && d.label("", "x", key) == "" {
		axis.Title += " (" + keyUnits[key] + ")"
	}
	return d.scaled("x", axis)
}

// valueLabel is a value by itself, as on an axis that names its key.
func (d *drawer) valueLabel(key, value string) string {
	return d.label(cmp.Or(value, "none"), key+"="+value, value)
}

// categoryLabel is a value on an axis of categories, in the unit of the axis's title if that has one.
func (d *drawer) categoryLabel(axis, key, value string) string {
	number, unit, isNumber := experiment.Quantity(value)
	converted, hasUnit := figure.Axis{Title: d.axisLabel(axis, d.keyTitle(key)), Unit: unit}.InTitleUnit(number)
	if !isNumber || !hasUnit {
		return d.valueLabel(key, value)
	}
	return d.label(converted, key+"="+value, value)
}

// nameOf names an entry by the values of some keys. A number comes after the title of its key.
func (d *drawer) nameOf(e entry, keys []string) string {
	var parts []string
	for _, key := range keys {
		value := e.value(key)
		_, _, isNumber := experiment.Quantity(value)
		switch {
		case value == "":
		case key != experiment.CaseKey && (isNumber || value == "true" || value == "false"):
			parts = append(parts, d.label(d.keyTitle(key)+" "+value, key+"="+value, value))
		default:
			parts = append(parts, d.valueLabel(key, value))
		}
	}
	return strings.Join(parts, ", ")
}

// sourceKeys is the legend's entries that say which source has which mark.
func (d *drawer) sourceKeys(first, second figure.Mark) []figure.Series {
	if len(d.sources) < 2 {
		return nil
	}
	return []figure.Series{
		{Name: d.sourceName(0), Style: figure.Plain, Mark: first},
		{Name: d.sourceName(1), Style: figure.Plain, Mark: second},
	}
}

// showsModelledEnergy reports whether the figure draws a source's energy, and no meter gave all of it.
func (d *drawer) showsModelledEnergy(source Source) bool {
	unmetered := slices.ContainsFunc(source.Runs, func(run *result.Run) bool { return run.EnergySource != record.Measured })
	return slices.ContainsFunc(slices.Concat(d.spec.X, d.spec.Y, []string{d.spec.Color}), func(name string) bool {
		m, _ := result.FindMetric(name)
		return name == result.CostKey || unmetered && (m.Unit == "J" || name == "battery_life_s")
	})
}

// sourceName calls only a run on real boards measured, and its energy only if a meter gave it.
func (d *drawer) sourceName(source int) string {
	modeOf := func(s Source) result.Mode {
		if len(s.Runs) == 0 {
			return ""
		}
		return s.Runs[0].Mode
	}
	mode := modeOf(d.sources[source])
	names := map[result.Mode]string{
		result.Sim: "Simulated", result.Hardware: "Measured", result.Virtual: "Virtual boards", result.Emulated: "Emulated boards",
	}
	if d.showsModelledEnergy(d.sources[source]) {
		names[result.Hardware] = "Real boards"
	}
	if len(d.sources) > 1 && mode == modeOf(d.sources[1-source]) {
		return d.label(d.sources[source].Folder, d.sources[source].Folder)
	}
	return d.label(cmp.Or(names[mode], "Live"), string(mode))
}
