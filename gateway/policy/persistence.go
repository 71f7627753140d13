package policy

import "math"

// Ages in slots have a bucket each up to exactAges, and then share ever wider ones.
const (
	exactAges  = 16
	ageBuckets = 80
	widening   = 1.1
)

func bucketOf(age int64) int {
	if age <= exactAges {
		return int(age)
	}
	return min(ageBuckets-1, exactAges+int(math.Round(math.Log(float64(age)/exactAges)/math.Log(widening))))
}

func ageOf(bucket int) float64 {
	if bucket <= exactAges {
		return float64(bucket)
	}
	return exactAges * math.Pow(widening, float64(bucket-exactAges))
}

// persistence learns, from a sensor's readings alone, how likely one is to
// still hold some slots later. It assumes that this falls geometrically towards
// the chance of a lucky guess, which covers the gaps that no threshold has left.
type persistence struct {
	seen          []float64 // how often each state was read
	pairs, agreed [ageBuckets]float64
	lastSlot      int64
	lastValue     float64 // 0 before the first reading

	guess, decay float64
}

func (p *persistence) add(slot int64, value float64) {
	if !(value >= 1 && value <= float64(len(p.seen))) || p.lastValue != 0 && slot <= p.lastSlot {
		return
	}
	p.seen[int(value)-1]++
	if p.lastValue != 0 {
		bucket := bucketOf(slot - p.lastSlot)
		if p.pairs[bucket]++; value == p.lastValue {
			p.agreed[bucket]++
		}
	}
	p.lastSlot, p.lastValue = slot, value
}

func (p *persistence) agreement(bucket int) float64 {
	return p.guess + (1-p.guess)*math.Exp(-p.decay*ageOf(bucket))
}

// fit finds the decay at which as many successive readings would agree as did.
func (p *persistence) fit() {
	var total, squares float64
	for _, count := range p.seen {
		total, squares = total+count, squares+count*count
	}
	p.guess = squares / max(1, total*total)
	slow, fast := 1e-9, 10.0
	for range 24 {
		p.decay = math.Sqrt(slow * fast)
		surplus := 0.0
		for bucket, pairs := range p.pairs {
			if pairs > 0 {
				surplus += pairs*p.agreement(bucket) - p.agreed[bucket]
			}
		}
		if surplus > 0 {
			slow = p.decay
		} else {
			fast = p.decay
		}
	}
}
