package model

import "math"

// Bounds on the decision process, which a gateway solves as a run starts.
const (
	maxLevels  = 32
	maxAges    = 2000
	maxSweeps  = 3000
	settledGap = 1e-10
)

// LevelRule is the best rule that sees both the battery and the reading's age.
type LevelRule struct {
	// Accuracy is what the rule reaches.
	Accuracy float64

	capacity   int
	thresholds []int // by level, on the solver's scale
}

// Threshold is the oldest reading, in slots, to reuse at this battery level.
// With an empty battery that is any.
func (r LevelRule) Threshold(level int) int {
	if level <= 0 {
		return math.MaxInt32
	}
	levels := len(r.thresholds) - 1
	return r.thresholds[int(math.Ceil(float64(min(level, r.capacity))*float64(levels)/float64(r.capacity)))]
}

// BestRule solves the decision process by relative value iteration. A battery
// of more than 32 readings is solved as one of 32, and its levels are scaled.
func (h Harvest) BestRule() LevelRule {
	levels := min(h.Battery, maxLevels)
	s := ruleSolver{model: h, thresholds: make([]int, levels+1), start: make([]outlook, levels+1)}
	for age := range int(min(max(10/h.Harvest, 64), maxAges)) + 1 {
		s.stillTrue = append(s.stillTrue, h.stillTrue(age))
	}
	s.gain = h.Request / 2
	for range maxSweeps {
		if s.sweep() < settledGap {
			break
		}
	}
	return LevelRule{Accuracy: s.gain / h.Request, capacity: h.Battery, thresholds: s.thresholds}
}

// outlook is a state's relative value, and its mean slots until the next fetch.
type outlook struct{ value, slots float64 }

type ruleSolver struct {
	model      Harvest
	stillTrue  []float64 // by age; at the last, a sensor that can answer is asked
	gain       float64   // right answers a slot
	start      []outlook // by level, one slot after a fetch
	thresholds []int
}

// harvested is the outlook from a level at the end of a slot.
func (s *ruleSolver) harvested(next []outlook, level int) outlook {
	p, same, more := s.model.Harvest, next[level], next[min(level+1, len(next)-1)]
	return outlook{same.value + p*(more.value-same.value), same.slots + p*(more.slots-same.slots)}
}

// sweep works back through one cycle between fetches, and returns the largest change.
func (s *ruleSolver) sweep() (change float64) {
	request, oldest := s.model.Request, len(s.stillTrue)-1
	now := s.atOldest()
	for level := range s.thresholds {
		s.thresholds[level] = oldest - 1
	}
	for age := oldest - 1; age > 0; age-- {
		// Each level reads itself and the one above, so rising order can work in place.
		for level := range now {
			kept := s.harvested(now, level)
			now[level] = outlook{kept.value + request*s.stillTrue[age] - s.gain, kept.slots + 1}
			if level == 0 {
				continue
			}
			if lead := 1 + s.harvested(s.start, level-1).value - s.stillTrue[age] - kept.value; lead > 0 {
				now[level].value += request * lead
				now[level].slots -= request * kept.slots
				s.thresholds[level] = age - 1
			}
		}
	}
	// A cycle's surplus corrects the gain; half steps keep the levels from swinging.
	full := len(now) - 1
	correction := (now[full].value - s.start[full].value) / now[full].slots
	s.gain += correction
	for level := range now {
		step := now[level].value - correction*now[level].slots - s.start[level].value
		s.start[level].value += step / 2
		change = max(change, math.Abs(step), math.Abs(correction))
	}
	return change
}

// atOldest solves the last age, which lasts until the next fetch.
func (s *ruleSolver) atOldest() []outlook {
	outlooks := make([]outlook, len(s.start))
	var above outlook
	for level := len(outlooks) - 1; level >= 0; level-- {
		fetch, reward := 0.0, s.model.Request*s.stillTrue[len(s.stillTrue)-1]
		if level > 0 {
			fetch, reward = s.model.Request, s.model.Request*(1+s.harvested(s.start, level-1).value)
		}
		rise := (1 - fetch) * s.model.Harvest
		if level == len(outlooks)-1 {
			rise = 0
		}
		above = outlook{(reward - s.gain + rise*above.value) / (fetch + rise), (1 + rise*above.slots) / (fetch + rise)}
		outlooks[level] = above
	}
	return outlooks
}
