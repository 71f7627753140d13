package policy

import "time"

type ttl struct {
	TTL time.Duration `json:"ttl" above:"0" help:"how long a reading stays fresh after it was sampled"`
}

func ttlSpec() Spec {
	return refresh("ttl", "a reading is fresh for a fixed time", ttl{TTL: 10 * time.Second},
		func(settings ttl, _ *Env) (Refresh, error) { return settings, nil })
}

func (t ttl) Fresh(now time.Duration, entry Entry) bool { return now-entry.Sampled <= t.TTL }

func (t ttl) Lifetime() time.Duration { return t.TTL }
