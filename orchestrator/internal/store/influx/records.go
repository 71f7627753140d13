package influx

import (
	"cmp"
	"math"
	"strconv"
	"strings"
	"time"

	"testbed/internal/record"
	"testbed/internal/wire"
	"testbed/orchestrator/internal/store/result"
)

// encoder turns one attempt's records and summary into points. Sensors and
// gateways are fields, so a run makes the same few series however large it is.
type encoder struct {
	line
	info     *result.Info
	tags     tags
	timeline timeline
	known    []knownSeries // a dozen or so, which are quicker searched than hashed
}

type knownSeries struct {
	key    seriesKey
	series string
}

// seriesKey is a measurement and the tags, if any, that it adds to the run's.
type seriesKey struct{ measurement, energySource, outcome, client string }

// lanes is the lanes of one journal, by measurement.
type lanes struct{ outside, fetch, exchange, energy, power, note, clock lane }

func newLanes(index, count int) lanes {
	l := lane{index: int64(index), count: int64(count)}
	return lanes{l, l, l, l, l, l, l}
}

func folderTags(manifest *result.Manifest) tags {
	return tags{"campaign": manifest.Name, "folder": manifest.ID}
}

func newEncoder(manifest *result.Manifest, info *result.Info) *encoder {
	t := folderTags(manifest)
	t["experiment"], t["run"], t["mode"] = info.Experiment, info.ID, string(info.Mode)
	t["variant"], t["seed"] = cmp.Or(info.Params.String(), "default"), strconv.FormatInt(info.Seed, 10)
	return &encoder{info: info, tags: t, timeline: newTimeline(info)}
}

// open starts the point of a record.
func (e *encoder) open(key seriesKey, at time.Duration) {
	e.begin(e.seriesOf(key))
	e.seconds("t_s", at)
}

func (e *encoder) seriesOf(key seriesKey) string {
	for i := range e.known {
		if e.known[i].key == key {
			return e.known[i].series
		}
	}
	series := e.tags.series(key.measurement, tag{"energy_source", key.energySource}, tag{"outcome", key.outcome}, tag{"client", key.client})
	e.known = append(e.known, knownSeries{key, series})
	return series
}

// record returns a record's point, or nil for a kind that stays in the folder.
func (e *encoder) record(r record.Record, lanes *lanes) []byte {
	if record.InWarmUp(r, e.info.Setup.WarmUp) {
		return nil
	}
	switch r := r.(type) {
	case *record.Request:
		return e.request(r, &lanes.outside)
	case *record.Fetch:
		e.open(seriesKey{measurement: "fetch"}, r.At)
		e.text("sensor", e.info.SensorName(r.Sensor))
		e.text("gateway", e.info.GatewayName(r.Gateway))
		e.flag("prefetch", r.Prefetch)
		return e.end(lanes.fetch.next(e.timeline.at(r.At)))
	case *record.Exchange:
		e.open(seriesKey{measurement: "exchange"}, r.At)
		e.text("sensor", e.info.SensorName(r.Sensor))
		e.flag("failed", r.Cause != 0)
		if e.text("cause", r.Cause.String()); r.Cause == 0 {
			e.seconds("took_s", r.Took)
			e.seconds("board_s", r.Board)
		}
		return e.end(lanes.exchange.next(e.timeline.at(r.At)))
	case *record.Energy:
		e.open(seriesKey{measurement: "energy", energySource: sourceTag(r.Source)}, r.At)
		e.text("sensor", e.info.SensorName(r.Sensor))
		e.integer("activations", int64(r.Activations))
		if e.integer("sends", int64(r.Sends)); r.Source != "" {
			e.float("energy_j", r.Joules)
		}
		e.text("flags", strings.Join(r.Flags.Names(), " "))
		return e.end(lanes.energy.next(e.timeline.at(r.At)))
	case *record.Power:
		e.open(seriesKey{measurement: "power", energySource: sourceTag(r.Source)}, r.At)
		e.text("sensor", e.info.SensorName(r.Sensor))
		e.seconds("span_s", r.Span)
		e.float("mean_w", r.Mean)
		e.float("low_w", r.Low)
		e.float("peak_w", r.Peak)
		e.text("flags", strings.Join(r.Flags.Names(), " "))
		return e.end(lanes.power.next(e.timeline.at(r.At)))
	case *record.Note:
		e.open(seriesKey{measurement: "note"}, r.At)
		e.text("kind", r.Kind)
		e.text("subject", r.Subject)
		e.text("text", r.Text)
		e.flag("spoils", r.Incomplete)
		return e.end(lanes.note.next(e.timeline.at(r.At)))
	case *record.Clock:
		e.open(seriesKey{measurement: "clock"}, r.At)
		e.text("node", r.Node.Name)
		e.text("role", string(r.Node.Role))
		e.seconds("bound_s", r.Bound)
		e.seconds("wall_s", r.Wall)
		return e.end(lanes.clock.next(e.timeline.at(r.At)))
	default:
		return nil
	}
}

func (e *encoder) request(r *record.Request, outside *lane) []byte {
	scheduled, client := r.ID < wire.FirstOutsideID, "outside"
	if scheduled {
		client = "schedule"
	}
	e.open(seriesKey{measurement: "request", outcome: r.Outcome.String(), client: client}, r.Due)
	e.integer("id", int64(r.ID))
	e.text("sensor", e.info.SensorName(r.Sensor))
	e.text("gateway", e.info.GatewayName(r.Gateway))
	e.seconds("delay_s", r.Delay)
	e.flag("hit", r.Outcome == wire.Hit)
	e.flag("expired", r.Expired)
	if r.Outcome == wire.Failed {
		e.text("cause", r.Cause.String())
	} else {
		e.seconds("aoi_s", r.Age)
	}
	if r.Judged {
		e.flag("correct", r.Correct)
	}
	if r.TruthKnown && r.Outcome != wire.Failed {
		e.float("error", math.Abs(r.Value-r.Truth))
	}
	if !scheduled {
		return e.end(outside.next(e.timeline.at(r.Due)))
	}
	if e.info.Mode != result.Sim {
		e.seconds("lag_s", r.Lag)
	}
	// Scheduled requests are journalled as they end, but numbered as they fall due, so
	// adding the number parts simultaneous ones and can never join two others.
	return e.end(e.timeline.at(r.Due) + int64(r.ID))
}

// sourceTag is never empty, so that each measurement has one set of tags.
func sourceTag(source record.EnergySource) string { return cmp.Or(string(source), "none") }
