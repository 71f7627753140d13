package textfile

import (
	"math/bits"
	"strings"
)

// endings remembers a number for what lines end with. It finds a short ending several
// times as fast as a map, since no branch depends on its length.
type endings struct {
	// slots is a hash table with linear probing, whose length is a power of two. Each has a
	// place in short, or 0. That is in the order met, which keeps the frequent together.
	slots []int32
	short []shortEnding
	long  map[string]int32
	// longBytes is the size of all the long endings.
	longBytes int
}

type shortEnding struct {
	words  twoWords
	number int32
}

// twoWords is an ending with its newline, then zeros.
type twoWords struct{ first, second uint64 }

const shortSize = 2 * wordSize

func newEndings() *endings {
	const firstSize = 64
	return &endings{slots: make([]int32, firstSize), short: make([]shortEnding, 1), long: map[string]int32{}}
}

func (e *endings) len() int { return len(e.short) - 1 + len(e.long) }

// find looks up a text as far as its first newline. It returns that ending's
// size with the newline, or 0 if it is not known.
func (e *endings) find(text string) (number int32, size int) {
	if len(text) < shortSize {
		return 0, 0
	}
	first, second := wordOf(text), wordOf(text[wordSize:])
	if words, size := cutAtNewline(first, second); size <= shortSize {
		if place := *e.slotOf(words); place != 0 {
			return e.short[place].number, size
		}
		return 0, 0
	}
	size = strings.IndexByte(text, '\n') + 1
	if number, known := e.long[text[:size]]; known {
		return number, size
	}
	return 0, 0
}

// add takes an ending with its newline.
func (e *endings) add(ending string, number int32) {
	if len(ending) > shortSize {
		if _, known := e.long[ending]; !known {
			e.long[strings.Clone(ending)] = number
			e.longBytes += len(ending)
		}
		return
	}
	if 3*len(e.short) > len(e.slots) {
		e.grow()
	}
	words := twoWords{paddedWordOf(ending), paddedWordOf(ending[min(len(ending), wordSize):])}
	if slot := e.slotOf(words); *slot == 0 {
		*slot = int32(len(e.short))
		e.short = append(e.short, shortEnding{words, number})
	}
}

// cutAtNewline clears all after the first newline. The size is over shortSize if there is none.
func cutAtNewline(first, second uint64) (words twoWords, size int) {
	inFirst, inSecond := markFirst(first, '\n'), markFirst(second, '\n')
	keepSecond := inSecond ^ (inSecond - 1)
	size = wordSize + 1 + bits.TrailingZeros64(inSecond)/8
	if inFirst != 0 {
		keepSecond, size = 0, 1+bits.TrailingZeros64(inFirst)/8
	}
	return twoWords{first & (inFirst ^ (inFirst - 1)), second & keepSecond}, size
}

// slotOf returns the slot that has an ending, or the free one where it belongs.
func (e *endings) slotOf(words twoWords) *int32 {
	const spread = 0x9e3779b97f4a7c15
	for i := (words.first*spread ^ words.second) * spread >> 40; ; i++ {
		if slot := &e.slots[i&uint64(len(e.slots)-1)]; e.short[*slot].words == words || *slot == 0 {
			return slot
		}
	}
}

func (e *endings) grow() {
	e.slots = make([]int32, 2*len(e.slots))
	for place := 1; place < len(e.short); place++ {
		*e.slotOf(e.short[place].words) = int32(place)
	}
}
