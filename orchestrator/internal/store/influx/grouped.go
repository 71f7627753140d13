package influx

import (
	"time"

	"testbed/internal/record"
	"testbed/internal/wire"
)

// groupedEncoder writes by_sensor and by_gateway, in which the sensor or the gateway is a tag that
// InfluxQL can group by. The run is a field there, so a folder's series do not grow with its runs.
type groupedEncoder struct {
	*encoder
	folder tags
	// sensors and gateways hold the start of each one's lines, by its index.
	sensors, gateways map[int32]string
}

// sharedLane is a journal's lane in series that all runs of a folder share. Each run has its own remainder.
func sharedLane(journal, journals, run, runs int) lane {
	return lane{index: int64(journal)*int64(runs) + int64(run%runs), count: int64(journals) * int64(runs)}
}

// emit sends the points of a record, if it has any here.
func (g groupedEncoder) emit(r record.Record, shared *lane, emit sink) error {
	if record.InWarmUp(r, g.info.Setup.WarmUp) {
		return nil
	}
	switch r := r.(type) {
	case *record.Request:
		return g.request(r, shared.next(g.timeline.at(r.Due)), emit)
	case *record.Energy:
		if r.Source == "" {
			return nil
		}
		g.open(g.sensor(r.Sensor), r.At)
		g.float("energy_j", r.Joules)
		g.text("energy_source", string(r.Source))
		return emit(g.end(shared.next(g.timeline.at(r.At))))
	case *record.Power:
		g.open(g.sensor(r.Sensor), r.At)
		g.float("mean_w", r.Mean)
		g.float("peak_w", r.Peak)
		g.text("energy_source", string(r.Source))
		return emit(g.end(shared.next(g.timeline.at(r.At))))
	default:
		return nil
	}
}

func (g groupedEncoder) sensor(index int32) string {
	return g.start(g.sensors, index, "sensor", g.info.SensorName(index))
}

func (g groupedEncoder) gateway(index int32) string {
	return g.start(g.gateways, index, "gateway", g.info.GatewayName(index))
}

// start returns what all lines of a sensor or gateway begin with: the series and the run.
func (g groupedEncoder) start(known map[int32]string, index int32, key, name string) string {
	start, found := known[index]
	if !found {
		var l line
		l.begin(g.folder.series("by_"+key, tag{key, name}))
		l.text("run", g.info.ID)
		start = string(l.data)
		known[index] = start
	}
	return start
}

func (g groupedEncoder) open(start string, at time.Duration) {
	g.resume(start)
	g.seconds("t_s", at)
}

// request emits the same fields under the sensor and under the gateway.
func (g groupedEncoder) request(r *record.Request, at int64, emit sink) error {
	sensor := g.sensor(r.Sensor)
	g.open(sensor, r.Due)
	g.flag("hit", r.Outcome == wire.Hit)
	if r.Outcome != wire.Failed {
		g.seconds("delay_s", r.Delay)
		g.seconds("aoi_s", r.Age)
	}
	point := g.end(at)
	if err := emit(point); err != nil {
		return err
	}
	g.data = append(append(point, g.gateway(r.Gateway)...), point[len(sensor):]...)
	return emit(g.data[len(point):])
}
