package gateway

import (
	"testbed/gateway/policy"
	"testbed/internal/sensor"
	"testbed/internal/wire"
)

// Tune sends a choice to every gateway. The copy addressed to this one is for the record.
func (v cacheView) Tune(key policy.Key, tuning policy.Tuning) {
	for peer := range int32(len(v.m.setup.Gateways)) {
		if peer == v.m.self && tuning.Step == 0 {
			continue
		}
		news := v.m.emit(wire.Tuning, key)
		news.Peer, news.Target, news.Span, news.Value = peer, int32(tuning.Steps), tuning.Step, tuning.Rate
	}
}

func (m *Machine) tuned(event *wire.Message) {
	watcher, watches := m.refresh.(policy.TuningWatcher)
	if watches && event.Gateway != m.self && event.Target >= 0 && event.Span >= 0 && event.Value >= 0 {
		watcher.Tuned(int(event.Gateway), policy.Key(event.Sensor), policy.Tuning{Steps: int(event.Target), Step: event.Span, Rate: event.Value})
	}
}

func (m *Machine) tellAnswered(key policy.Key, r *reading) {
	if m.answerWatcher == nil {
		return
	}
	entry := policy.Entry{Key: key}
	if r != nil {
		entry = r.entry(key)
	}
	m.answerWatcher.Answered(m.now, entry, r != nil)
}

func describeHarvesting(setup *wire.Setup, env *policy.Env) {
	h := &setup.Harvesting
	env.Harvesting.Slot = h.Slot
	if e := h.Environment; e != nil {
		env.Harvesting.States, env.Harvesting.Sojourn = e.States, e.Sojourn
	}
	if b := h.Battery; b != nil {
		env.Harvesting.Capacity, env.Harvesting.Traced = b.Capacity, b.Trace != nil
		mean := 0.0
		for i := range env.Sensors {
			if i == 0 || b.Trace != nil && len(b.Trace.Series) > 1 {
				mean = sensor.MeanHarvest(setup, i)
			}
			env.Sensors[i].Harvest = mean
		}
	}
}
