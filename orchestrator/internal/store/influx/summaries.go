package influx

import (
	"bytes"
	"strings"
	"sync"

	"testbed/orchestrator/internal/store/result"
)

// unfinished is the status of an attempt that is under way, or whose process was killed.
const unfinished = "unfinished"

// concludes reports whether a line is an attempt's status or a run's figures.
func concludes(line []byte) bool {
	return bytes.HasPrefix(line, []byte("attempt,")) || bytes.HasPrefix(line, []byte("run_summary,"))
}

// planPoint says how many runs a folder is meant to hold.
func planPoint(folder *result.Folder) []byte {
	manifest := &folder.Manifest
	var l line
	l.begin(folderTags(manifest).series("plan"))
	l.integer("planned_runs", int64(folder.Planned()))
	return l.end(manifest.Created.UnixNano())
}

// events emits what has happened between runs since the last call.
func (s *source) events() error {
	events, err := s.folder.Events()
	if err != nil {
		s.fault(err)
	}
	var l line
	for ; s.eventsSent < len(events); s.eventsSent++ {
		event := &events[s.eventsSent]
		l.begin(folderTags(&s.folder.Manifest).series("event"))
		l.integer("number", int64(s.eventsSent+1))
		l.text("kind", string(event.Kind))
		l.text("agent", event.Agent)
		l.text("board", event.Board)
		l.text("text", event.Text)
		if err := s.emit(l.end(s.eventLane.next(event.At.UnixNano()))); err != nil {
			return err
		}
	}
	return nil
}

// attempt is written when an attempt starts, and written over when it ends
// and when another replaces it. run is nil until it has ended.
func (e *encoder) attempt(number int, run *result.Run, latest bool) []byte {
	e.begin(e.tags.series("attempt"))
	e.text("id", e.info.ID)
	e.integer("number", int64(number))
	e.integer("attempt", int64(e.info.Attempt))
	e.flag("latest", latest)
	e.text("experiment_name", e.info.Experiment)
	e.text("version", e.info.Version)
	e.seconds("duration_s", e.info.Setup.Duration)
	if warmUp := e.info.Setup.WarmUp; warmUp > 0 {
		e.seconds("warm_up_s", warmUp)
	}
	e.float("time_scale", e.info.Setup.TimeScale)
	e.flag("complete", run != nil && run.Status == result.Complete)
	if run == nil {
		e.text("status", unfinished)
	} else {
		e.text("status", string(run.Status))
		e.text("reason", run.Reason)
		e.flag("lagged", run.Lagged)
	}
	return e.end(e.timeline.start)
}

// metricFields has the field of each of result.Metrics.
var metricFields = sync.OnceValue(func() (fields []string) {
	for _, metric := range result.Metrics() {
		fields = append(fields, strings.ReplaceAll(metric.Name, ".", "_"))
	}
	return fields
})

// summary emits a complete run's figures: each sensor's, and last its own.
func (e *encoder) summary(run *result.Run, emit sink) error {
	end, cache, metrics := e.timeline.at(e.info.Setup.Duration), &e.info.Setup.Cache, result.Metrics()
	figures := func(f *result.Figures) {
		for i, field := range metricFields() {
			if value, known := metrics[i].Value(f); known {
				e.float(field, value)
			}
		}
	}
	for i := range run.Sensors {
		sensor := &run.Sensors[i]
		e.open(seriesKey{measurement: "sensor_summary", energySource: sourceTag(sensor.EnergySource)}, e.info.Setup.Duration)
		e.text("sensor", sensor.ID)
		e.text("board", sensor.Board)
		if sensor.Group != "" {
			e.text("group", sensor.Group)
		}
		figures(&sensor.Figures)
		if err := emit(e.end(end + int64(i))); err != nil {
			return err
		}
	}
	e.begin(e.tags.series("run_summary", tag{"energy_source", sourceTag(run.EnergySource)}, tag{"eviction", cache.Eviction.Name},
		tag{"refresh", cache.Refresh.Name}, tag{"prefetch", cache.Prefetch.Name}, tag{"cooperation", cache.Cooperation.Name}))
	e.integer("repetition", int64(run.Repetition))
	figures(&run.Figures)
	if run.Lag != nil {
		e.float("lag_s_p99", run.Lag.P99)
	}
	for _, param := range run.Params {
		e.text(escapeName("param."+param.Key), param.Text())
	}
	return emit(e.end(end))
}
