package policy

// queue is a doubly linked list of keys, oldest first, that never allocates.
// The last link is the list's head and tail.
type queue struct {
	links []queueLink
}

type queueLink struct{ older, newer Key }

func newQueue(keys int) queue {
	q := queue{links: make([]queueLink, keys+1)}
	q.links[keys] = queueLink{q.end(), q.end()}
	return q
}

func (q *queue) end() Key    { return Key(len(q.links) - 1) }
func (q *queue) oldest() Key { return q.links[q.end()].newer }

func (q *queue) push(key Key) {
	newest := q.links[q.end()].older
	q.links[key] = queueLink{older: newest, newer: q.end()}
	q.links[newest].newer, q.links[q.end()].older = key, key
}

func (q *queue) remove(key Key) {
	link := q.links[key]
	q.links[link.older].newer, q.links[link.newer].older = link.newer, link.older
}

// keySet holds keys in an order that depends only on the calls made.
type keySet struct {
	keys  []Key
	index []int32
}

func newKeySet(keys int) keySet { return keySet{index: make([]int32, keys)} }

func (s *keySet) add(key Key) {
	s.index[key] = int32(len(s.keys))
	s.keys = append(s.keys, key)
}

func (s *keySet) remove(key Key) {
	last := s.keys[len(s.keys)-1]
	s.keys[s.index[key]], s.index[last] = last, s.index[key]
	s.keys = s.keys[:len(s.keys)-1]
}
