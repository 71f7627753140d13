package policy

import "time"

func cifoSpec() Spec {
	return eviction("cifo", "closest in, farthest out: evict the sensor farthest from the latest request", noSettings{},
		func(_ noSettings, env *Env) (Eviction, error) {
			return &cifo{sensors: env.Sensors, cached: newKeySet(len(env.Sensors)), latest: env.Gateways[env.Self]}, nil
		})
}

type cifo struct {
	sensors []Sensor
	cached  keySet
	latest  Point
}

func (c *cifo) Requested(request Request) { c.latest = request.Where }
func (c *cifo) Added(key Key)             { c.cached.add(key) }
func (c *cifo) Used(Key)                  {}
func (c *cifo) Removed(key Key)           { c.cached.remove(key) }

func (c *cifo) Victim(time.Duration) Key {
	victim, farthest := Key(0), -1.0
	for _, key := range c.cached.keys {
		if d := c.latest.SquaredDistance(c.sensors[key].Position); d > farthest || d == farthest && key < victim {
			victim, farthest = key, d
		}
	}
	return victim
}
