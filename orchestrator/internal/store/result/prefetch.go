package result

import "testbed/internal/prefetch"

// Expect says that some sensors' records will soon be added. It only saves time.
func (t *Tally) Expect(sensors []int32) {
	const touchedBytes = 3 * 64 // see SensorTally
	prefetch.Each(t.sensors, sensors, touchedBytes)
}
