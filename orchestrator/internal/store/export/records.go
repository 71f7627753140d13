package export

import (
	"fmt"
	"reflect"
	"strings"

	"testbed/internal/record"
	"testbed/internal/wire"
	"testbed/orchestrator/internal/store/result"
)

// origin is where a record was read.
type origin struct {
	*result.Info
	// runCell is the first cell of each of its rows.
	runCell []byte
	sender  string
	number  uint64 // of the record in its journal
}

// recordTable is the table of one kind of record. A record fills one row or more.
type recordTable struct {
	name  string
	blank record.Record
	rows  func(record.Record) int
	fill  func(row *row, from *origin, r record.Record, index int)
}

func tableOf[T record.Record](name string, blank T, fill func(*row, *origin, T)) recordTable {
	return recordTable{
		name: name, blank: blank, rows: func(record.Record) int { return 1 },
		fill: func(row *row, from *origin, r record.Record, _ int) { fill(row, from, r.(T)) },
	}
}

// recordTables has a line for each kind of record.
func recordTables() []recordTable {
	return []recordTable{
		tableOf("requests", &record.Request{}, requestRow),
		tableOf("fetches", &record.Fetch{}, fetchRow),
		tableOf("exchanges", &record.Exchange{}, exchangeRow),
		tableOf("energy", &record.Energy{}, energyRow),
		tableOf("links", &record.Link{}, linkRow),
		tableOf("power", &record.Power{}, powerRow),
		tableOf("meters", &record.Meter{}, meterRow),
		tableOf("slots", &record.Slot{}, slotRow),
		tableOf("tunings", &record.Tuning{}, tuningRow),
		tableOf("serial", &record.Serial{}, serialRow),
		tableOf("notes", &record.Note{}, noteRow),
		tableOf("clocks", &record.Clock{}, clockRow),
		{name: "steps", blank: &record.Step{}, fill: stepRow, rows: func(r record.Record) int { return 1 + len(r.(*record.Step).Actions) }},
	}
}

func requestRow(row *row, from *origin, r *record.Request) {
	answered, holder := r.Outcome != wire.Failed, ""
	if r.Outcome == wire.Hit {
		holder = from.GatewayName(r.Holder)
	}
	row.count("id", r.ID)
	row.flag("outside", r.ID >= wire.FirstOutsideID)
	row.seconds("t_s", r.Due)
	row.text("sensor", from.SensorName(r.Sensor))
	row.text("gateway", from.GatewayName(r.Gateway))
	row.integer("target", int64(r.Target))
	row.text("outcome", r.Outcome.String())
	row.text("cause", r.Cause.String())
	row.text("holder", holder)
	row.flag("expired", r.Expired)
	row.flagIf(r.Judged, "correct", r.Correct)
	row.floatIf(answered, "value", r.Value)
	row.seconds("delay_s", r.Delay)
	row.secondsIf(answered, "aoi_s", r.Age)
	row.secondsIf(from.Mode != result.Sim && r.ID < wire.FirstOutsideID, "lag_s", r.Lag)
	network, spent := r.Parts()
	row.secondsIf(r.Outcome != wire.Failed, "network_s", network)
	row.secondsIf(r.Spent.Gateway != 0, "gateway_s", spent.Gateway)
	row.secondsIf(r.Spent.Serial != 0, "serial_s", spent.Serial)
	row.secondsIf(r.Spent.Serial != 0, "board_s", spent.Board)
	row.floatIf(r.TruthKnown, "true_value", r.Truth)
}

func fetchRow(row *row, from *origin, r *record.Fetch) {
	row.seconds("t_s", r.At)
	row.text("sensor", from.SensorName(r.Sensor))
	row.text("gateway", from.GatewayName(r.Gateway))
	row.flag("prefetch", r.Prefetch)
}

func exchangeRow(row *row, from *origin, r *record.Exchange) {
	row.seconds("t_s", r.At)
	row.text("sensor", from.SensorName(r.Sensor))
	row.text("cause", r.Cause.String())
	row.secondsIf(r.Cause == 0 || r.Took != 0, "took_s", r.Took)
	row.secondsIf(r.Cause == 0, "board_s", r.Board)
}

func energyRow(row *row, from *origin, r *record.Energy) {
	row.seconds("t_s", r.At)
	row.text("sensor", from.SensorName(r.Sensor))
	row.count("activations", r.Activations)
	row.count("sends", r.Sends)
	row.floatIf(r.Source != "", "energy_j", r.Joules)
	row.text("energy_source", string(r.Source))
	metered := r.Source == record.Measured || r.Source == record.Emulated
	row.secondsIf(metered, "elapsed_s", r.Elapsed)
	row.secondsIf(metered, "covered_s", r.Covered)
	row.flagIf(metered, "paired", r.Paired)
	row.text("flags", strings.Join(r.Flags.Names(), " "))
}

// linkRow gives the radio's parts alone where a meter has the rest.
func linkRow(row *row, from *origin, r *record.Link) {
	whole, radio := r.Basis == record.PartsOfEnergy, r.Basis != record.NoParts
	row.seconds("t_s", r.At)
	row.text("sensor", from.SensorName(r.Sensor))
	row.count("frames", r.Frames)
	row.count("retries", r.Retries)
	row.count("lost", r.Lost)
	row.seconds("airtime_s", r.Airtime)
	row.secondsIf(r.Instrument > 0, "instrument_s", r.Instrument)
	row.floatIf(whole, "sleep_j", r.Parts.Sleep)
	row.floatIf(radio, "listen_j", r.Parts.Listen)
	row.floatIf(whole, "sample_j", r.Parts.Sample)
	row.floatIf(radio, "send_j", r.Parts.Send)
	row.floatIf(radio, "receive_j", r.Parts.Receive)
	row.floatIf(radio, "relay_j", r.Parts.Relay)
}

func powerRow(row *row, from *origin, r *record.Power) {
	row.seconds("t_s", r.At)
	row.text("sensor", from.SensorName(r.Sensor))
	row.seconds("span_s", r.Span)
	row.float("mean_w", r.Mean)
	row.float("low_w", r.Low)
	row.float("peak_w", r.Peak)
	row.text("energy_source", string(r.Source))
	row.text("flags", strings.Join(r.Flags.Names(), " "))
}

func meterRow(row *row, from *origin, r *record.Meter) {
	row.text("sensor", from.SensorName(r.Sensor))
	row.text("kind", r.Kind)
	row.seconds("resolution_s", r.Resolution)
	row.floatIf(r.IdleKnown, "idle_w", r.IdleWatts)
	row.floatIf(r.BatteryJoules > 0, "battery_j", r.BatteryJoules)
}

func slotRow(row *row, _ *origin, r *record.Slot) {
	row.seconds("t_s", r.At)
	row.count("requests", r.Requests)
	row.count("hits", r.Hits)
	row.count("orders", r.Orders)
	row.count("cooperative", r.Cooperative)
	row.flag("trained", r.Trained)
	row.flag("failed", r.Failed)
	row.flag("knows_future", r.KnowsFuture)
}

func tuningRow(row *row, from *origin, r *record.Tuning) {
	row.seconds("t_s", r.At)
	row.text("sensor", from.SensorName(r.Sensor))
	row.text("gateway", from.GatewayName(r.Gateway))
	row.integer("steps", int64(r.Steps))
	row.seconds("step_s", r.Step)
	row.floatIf(r.Rate != 0, "rate_hz", r.Rate)
}

func serialRow(row *row, from *origin, r *record.Serial) {
	row.seconds("elapsed_s", r.Elapsed)
	row.secondsIf(r.Started, "t_s", r.At)
	row.text("sensor", from.SensorName(r.Sensor))
	row.flag("to_board", r.ToBoard)
	row.text("line", r.Line)
}

func noteRow(row *row, from *origin, r *record.Note) {
	row.seconds("t_s", r.At)
	row.text("sender", from.sender)
	row.text("kind", r.Kind)
	row.text("subject", r.Subject)
	row.flag("spoils", r.Incomplete)
	row.text("text", r.Text)
}

func clockRow(row *row, _ *origin, r *record.Clock) {
	row.seconds("t_s", r.At)
	row.text("role", string(r.Node.Role))
	row.text("node", r.Node.Name)
	row.seconds("offset_s", r.Offset)
	row.seconds("bound_s", r.Bound)
	row.seconds("wall_s", r.Wall)
}

// stepRow gives the step's event as message 0, and its actions after it.
func stepRow(row *row, from *origin, r record.Record, index int) {
	step := r.(*record.Step)
	m := &step.Event
	if index > 0 {
		m = &step.Actions[index-1]
	}
	var sensor, gateway, peer string
	if m.Kind != wire.Tick {
		sensor, gateway = from.SensorName(m.Sensor), from.GatewayName(m.Gateway)
	}
	if m.Kind == wire.Lookup || m.Kind == wire.Found || m.Outcome == wire.Hit {
		peer = from.GatewayName(m.Peer)
	}
	row.text("sender", from.sender)
	row.count("step", from.number)
	row.integer("message", int64(index))
	row.seconds("t_s", step.At)
	row.text("kind", m.Kind.String())
	row.count("id", m.ID)
	row.text("sensor", sensor)
	row.text("gateway", gateway)
	row.text("peer", peer)
	row.integer("target", int64(m.Target))
	row.text("outcome", m.Outcome.String())
	row.text("cause", m.Cause.String())
	row.flag("announced", m.Announced)
	row.flag("expired", m.Expired)
	row.flag("prefetch", m.Prefetch)
	row.float("x_m", m.Where[0])
	row.float("y_m", m.Where[1])
	row.float("value", m.Value)
	row.seconds("sampled_s", m.Sampled)
	row.seconds("span_s", m.Span)
	row.text("body", m.Body)
}

// otherTable takes a kind of record that has no table yet, so that no record
// is ever out of reach.
func otherTable() recordTable {
	return tableOf("other", record.Record(&record.End{}), func(row *row, from *origin, r record.Record) {
		value := reflect.ValueOf(r).Elem()
		row.text("sender", from.sender)
		row.text("kind", strings.ToLower(value.Type().Name()))
		row.text("fields", fmt.Sprintf("%+v", value))
	})
}
