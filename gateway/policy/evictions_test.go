package policy_test

import (
	"testing"
	"time"

	"testbed/gateway/policy"
	"testbed/internal/geo"
)

func TestSieveHandKeepsItsPlace(t *testing.T) {
	rig := newEvictionRig(t, "sieve", "", 3, make([]geo.Point, 10))
	rig.get(0, 1, 2, 0, 3)
	rig.want(0, 2, 3)
	// The hand has passed 0, so newer entries go first; LRU would evict 0 by now.
	rig.get(4, 5)
	rig.want(0, 4, 5)
	// It wraps round, and 0 has not been used since.
	rig.get(4, 5, 6)
	rig.want(4, 5, 6)
}

func TestS3FIFOWithstandsAScan(t *testing.T) {
	rig := newEvictionRig(t, "s3-fifo", "", 4, make([]geo.Point, 30))
	rig.get(0, 0, 0, 1, 1)
	for key := range policy.Key(10) {
		rig.get(10 + key)
	}
	rig.want(0, 17, 18, 19) // one use was not enough for 1

	// 16 is still a ghost and joins the main queue; 1 is long forgotten.
	rig.get(16, 1, 20, 21, 22)
	rig.want(0, 16, 21, 22)
}

func TestS3FIFOGivesUsedEntriesOfTheMainQueueAnotherRound(t *testing.T) {
	rig := newEvictionRig(t, "s3-fifo", "", 2, make([]geo.Point, 10))
	rig.get(0, 0, 0, 1, 2) // 0 joins the main queue, 1 becomes a ghost
	rig.get(1, 0, 3)
	rig.want(0, 3)
}

func TestTrajectoryKeepsWhatLiesAhead(t *testing.T) {
	road := []geo.Point{{-4, 0}, {1, 0}, {8, 0}, {-3, 0}, {0, 30}, {0, -5}}
	rig := newEvictionRig(t, "trajectory", "", 2, road)
	rig.ask(0, geo.Point{-2, 0})
	rig.now += time.Second
	rig.ask(0, geo.Point{0, 0})
	rig.offer(0, 1, 2)
	rig.want(1, 2) // 0 is nearer than 2, but behind
	rig.offer(3, 4)
	rig.want(1, 2)

	rig.expired[1] = true
	rig.offer(4)
	rig.want(2, 4)

	rig.ask(1, geo.Point{0, 30})
	rig.offer(5)
	rig.want(2, 4) // the second target needs 4
}

func TestPriorityCachesTheTopAttributesByWeight(t *testing.T) {
	rig := newEvictionRig(t, "priority", `{"attributes": ["dust", "Speed", "block"], "weights": [0.1, 0.3, 0.6], "top": 2}`, 3, make([]geo.Point, 8),
		"a.dust", "a.speed", "a.block", "b.speed", "b.block", "c.speed", "c.block", "c.unweighted")
	rig.get(0, 7)
	rig.want()
	rig.get(2, 1, 3, 1, 5)
	rig.want(1, 2, 5) // of the lightest, the least recently used went
	rig.get(4, 6, 1)
	rig.want(2, 4, 6)
}
