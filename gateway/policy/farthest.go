package policy

// farthestSet finds the key farthest from a moving point, the lowest on a tie,
// without looking at every key.
//
// It is a heap ordered by distance from an anchor, where the point once was.
// Nothing is farther from the point than its distance from the anchor plus the
// point's drift, so a search can skip most of the heap. Once searches have cost
// as much as ordering it again would, the anchor moves to the point.
type farthestSet struct {
	from, anchor Point
	heap         []placedKey
	index        []int32 // into heap, by key; sets without a common key may share it
	searched     int

	// The newest key waits outside the heap: it is usually the next to leave.
	newest    placedKey
	hasNewest bool

	// best is the farthest in the heap, while known.
	best  candidate
	known bool
}

type placedKey struct {
	at    Point
	reach float64 // from the anchor
	key   Key
}

type candidate struct {
	key               Key
	squared, distance float64
}

func (c candidate) losesTo(key Key, squared float64) bool {
	return squared > c.squared || squared == c.squared && key < c.key
}

func (s *farthestSet) moveTo(p Point) { s.from, s.known = p, s.known && p == s.from }

func (s *farthestSet) add(key Key, at Point) {
	if s.hasNewest {
		s.newest.reach = s.anchor.Distance(s.newest.at)
		s.heap, s.known = append(s.heap, s.newest), false
		s.up(len(s.heap)-1, s.newest)
	}
	s.newest, s.hasNewest = placedKey{at: at, key: key}, true
}

func (s *farthestSet) remove(key Key) {
	if s.hasNewest && s.newest.key == key {
		s.hasNewest = false
		return
	}
	i, last := int(s.index[key]), s.heap[len(s.heap)-1]
	s.heap, s.known = s.heap[:len(s.heap)-1], s.known && key != s.best.key
	switch {
	case i == len(s.heap):
	case last.reach > s.heap[i].reach:
		s.up(i, last)
	default:
		s.down(i, last)
	}
}

// farthest needs a set that is not empty.
func (s *farthestSet) farthest() Key {
	if !s.known {
		// Ordering the heap costs about as much as this many searches of all of it.
		const reorderCost = 2
		if s.searched > reorderCost*len(s.heap) {
			s.reanchor()
		}
		s.best, s.known = candidate{squared: -1}, true
		s.search(0, s.anchor.Distance(s.from))
	}
	if s.hasNewest && s.best.losesTo(s.newest.key, s.from.squaredDistance(s.newest.at)) {
		return s.newest.key
	}
	return s.best.key
}

func (s *farthestSet) search(i int, drift float64) {
	// The margin keeps rounding from hiding a tie.
	const margin = 1 + 1e-9
	for ; i < len(s.heap) && (s.heap[i].reach+drift)*margin >= s.best.distance; i = 2*i + 2 {
		entry := &s.heap[i]
		if squared := s.from.squaredDistance(entry.at); s.best.losesTo(entry.key, squared) {
			s.best = candidate{entry.key, squared, s.from.Distance(entry.at)}
		}
		s.searched++
		s.search(2*i+1, drift)
	}
}

func (s *farthestSet) reanchor() {
	s.anchor, s.searched = s.from, 0
	for i := len(s.heap) - 1; i >= 0; i-- {
		s.heap[i].reach = s.anchor.Distance(s.heap[i].at)
		if 2*i+1 < len(s.heap) {
			s.down(i, s.heap[i])
		}
	}
}

func (s *farthestSet) put(i int, entry placedKey) { s.heap[i], s.index[entry.key] = entry, int32(i) }

// up and down fill the hole at i with entry.
func (s *farthestSet) up(i int, entry placedKey) {
	for ; i > 0 && entry.reach > s.heap[(i-1)/2].reach; i = (i - 1) / 2 {
		s.put(i, s.heap[(i-1)/2])
	}
	s.put(i, entry)
}

func (s *farthestSet) down(i int, entry placedKey) {
	for child := 2*i + 1; child < len(s.heap); child = 2*i + 1 {
		if child+1 < len(s.heap) && s.heap[child+1].reach > s.heap[child].reach {
			child++
		}
		if s.heap[child].reach <= entry.reach {
			break
		}
		s.put(i, s.heap[child])
		i = child
	}
	s.put(i, entry)
}
