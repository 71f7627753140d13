package plot

import (
	"cmp"
	"slices"
	"strconv"

	"testbed/orchestrator/internal/analysis/figure"
	"testbed/orchestrator/internal/analysis/ranking"
	"testbed/orchestrator/internal/store/result"
)

// scatters draws one metric against another, and rings the non-dominated variants.
func (d *drawer) scatters() (panels []figure.Panel, data [][]string, err error) {
	swept, _ := d.variedKeys()
	pointKeys := slices.DeleteFunc(swept, func(key string) bool {
		return slices.Contains(d.seriesKeys, key) || slices.Contains(d.panelKeys, key) || len(split(d.entries, key)) == 1
	})
	data = d.table(pointKeys, slices.Concat(d.spec.X, d.spec.Y))
	for _, y := range d.spec.Y {
		for _, x := range d.spec.X {
			d.notef("%s against %s.", Capital(d.title(d.metric(y))), d.title(d.metric(x)))
			ringed := map[*ranking.Variant]bool{}
			for _, entries := range split(d.entries, d.panelKeys...) {
				chart, best := d.scatter(entries, x, y, pointKeys)
				if chart != nil {
					panels = append(panels, figure.Panel{Title: d.nameOf(entries[0], d.panelKeys), Chart: chart})
				}
				for _, e := range best {
					ringed[e.Variant] = true
				}
			}
			heading := "non_dominated"
			if len(d.spec.X)*len(d.spec.Y) > 1 {
				heading += ":" + x + ":" + y
			}
			data[0] = append(data[0], heading)
			for i, e := range d.entries {
				data[i+1] = append(data[i+1], strconv.FormatBool(ringed[e.Variant]))
			}
		}
	}
	d.notef("A ring marks a case that no other betters in one metric without being worse in the other.")
	return panels, data, nil
}

// placed is an entry with its two means and their intervals.
type placed struct {
	entry
	at, half figure.Point
}

func (d *drawer) place(entries []entry, x, y result.Metric) (all []placed) {
	for _, e := range entries {
		meanX, halfX, hasX := d.mean(e, x)
		meanY, halfY, hasY := d.mean(e, y)
		if hasX && hasY {
			all = append(all, placed{e, figure.Point{X: meanX, Y: meanY}, figure.Point{X: halfX, Y: halfY}})
		}
	}
	return all
}

// scatter returns nil if no entry has both metrics.
func (d *drawer) scatter(entries []entry, x, y string, pointKeys []string) (chart *figure.Plot, best []entry) {
	const mostNotes = 24
	mx, my := d.metric(x), d.metric(y)
	if len(d.place(entries, mx, my)) == 0 {
		return nil, nil
	}
	p := &pointSet{drawer: d, Plot: figure.Plot{X: d.metricAxis("x", x), Y: d.metricAxis("y", y)}}
	for _, members := range d.series(entries) {
		for source := range d.sources {
			own := fromSource(members, source)
			s := d.newSeries(members[0], d.markOf(source, figure.Dots))
			if len(pointKeys) == 1 && len(d.sources) == 1 {
				if numbers, _ := d.numbersOf(own, pointKeys[0]); len(numbers) > 1 {
					s.Mark = figure.LineAndDots
				}
			}
			points := d.place(own, mx, my)
			slices.SortStableFunc(points, func(a, b placed) int { return cmp.Compare(a.at.X, b.at.X) })
			for _, point := range points {
				p.add(&s, point.entry, point.at, point.half)
				if source == 0 && len(entries) <= mostNotes {
					s.Notes = append(s.Notes, d.noteOf(point.entry, pointKeys))
				}
			}
			p.Series = append(p.Series, s)
		}
	}
	rings := figure.Series{Name: d.label("Not dominated", "non_dominated"), Mark: figure.Rings}
	for _, point := range nonDominated(d.place(contenders(fromSource(entries, 0)), mx, my), mx, my) {
		rings.Points, best = append(rings.Points, point.at), append(best, point.entry)
	}
	if own := fromSource(entries, 0); len(contenders(slices.Clone(own))) < len(own) {
		d.notef("Cases that cannot win the ranking get no ring.")
	}
	p.Series = slices.Concat(p.Series, d.sourceKeys(figure.Dots, figure.Line), []figure.Series{rings})
	return p.finish(), best
}

// noteOf names a point briefly. With one key, the caption names the key.
func (d *drawer) noteOf(e entry, keys []string) string {
	if len(keys) != 1 {
		return d.nameOf(e, keys)
	}
	d.notef("Beside a point is its %s.", keys[0])
	return d.valueLabel(keys[0], e.value(keys[0]))
}

// contenders keeps the entries that could win a ranking of them all.
func contenders(entries []entry) []entry {
	variants := make([]*ranking.Variant, len(entries))
	for i, e := range entries {
		variants[i] = e.Variant
	}
	able := ranking.CanWin(variants)
	return slices.DeleteFunc(entries, func(e entry) bool { return !able[e.Variant] })
}

// nonDominated keeps the points that no other equals or betters in both metrics, and betters in one.
func nonDominated(points []placed, x, y result.Metric) []placed {
	return slices.DeleteFunc(slices.Clone(points), func(p placed) bool {
		return slices.ContainsFunc(points, func(other placed) bool {
			inX, inY := x.Order(other.at.X, p.at.X), y.Order(other.at.Y, p.at.Y)
			return inX <= 0 && inY <= 0 && inX+inY < 0
		})
	})
}
