package policy

import (
	"time"

	"testbed/gateway/model"
)

func batterySpec() Spec {
	return refresh("battery", "reuse a reading for longer the emptier its sensor's battery is", noSettings{},
		func(_ noSettings, env *Env) (Refresh, error) {
			rules, err := solveEach(env, "cache.refresh", "battery", model.Harvest.BestRule)
			if err != nil {
				return nil, err
			}
			return &byBattery{slotted: newSlotted(env), cache: env.Cache, rules: rules, capacity: env.Harvesting.Capacity}, nil
		})
}

type byBattery struct {
	slotted
	cache    Cache
	rules    []model.LevelRule
	capacity float64
}

// Fresh holds an empty sensor to the rule for its last reading's worth. Asking
// costs it nothing, the answer is then marked as expired, and a lost report of
// the level cannot keep the gateway from ever asking again.
func (b *byBattery) Fresh(now time.Duration, entry Entry) bool {
	level, known := b.cache.Battery(entry.Key)
	if !known {
		level = b.capacity
	}
	const mostReadings = 1 << 30
	return b.age(now, entry.Sampled) <= int64(b.rules[entry.Key].Threshold(int(max(1, min(level, mostReadings)))))
}
