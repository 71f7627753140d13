package sim

import "testbed/internal/prefetch"

const (
	// fewSensors fit the processor's cache.
	fewSensors = 500
	// lookAhead is how many requests have their sensors prefetched together.
	lookAhead = 64
	// A sensor that was asked for in one of this many last batches is likely to be in the cache still.
	recentBatches = 16
)

// prefetchSensors loads what the coming requests will touch. With thousands of
// sensors, waiting for each in turn would take an eighth of the time.
func (s *simulation) prefetchSensors() {
	const touchedBytes = 6 * 64 // see simSensor
	var cold [lookAhead]int32
	count, batch := 0, uint8(s.window.sent/lookAhead)
	for id := s.window.sent; id < s.window.sent+lookAhead; id++ {
		r := s.window.requests.Get(id)
		if r == nil {
			break
		}
		cold[count] = r.Sensor
		count += oneIf(batch-s.askedIn[r.Sensor] > recentBatches)
		s.askedIn[r.Sensor] = batch
	}
	if s.tally != nil {
		s.tally.Expect(cold[:count])
	}
	prefetch.Each(s.sensors, cold[:count], touchedBytes)
}

// oneIf compiles to no branch, which here could not be predicted.
func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
