package queue

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestTimedItemsComeInOrderOfTimeAndRank(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var heap Timed[int]
	var want []Item[int]
	for step := range 3000 {
		item := Item[int]{At: time.Duration(random.IntN(50)), Rank: random.Uint64(), Value: step}
		switch choice := random.IntN(5); {
		case len(want) == 0 || choice < 2:
			heap.Push(item)
			want = append(want, item)
		case choice == 2:
			heap.ReplaceFirst(item)
			want[0] = item
		default:
			if got := heap.Pop(); got != want[0] {
				t.Fatalf("got %v before %v", got, want[0])
			}
			want = want[1:]
		}
		slices.SortFunc(want, func(a, b Item[int]) int { return cmp.Or(cmp.Compare(a.At, b.At), cmp.Compare(a.Rank, b.Rank)) })
	}
}

func TestNumberedItemsAreFoundUntilDropped(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var q Numbered[uint64]
	first, last := uint64(1), uint64(0)
	for range 1000 {
		if first > last || random.IntN(5) < 3 {
			item := q.Add()
			if last++; *item != 0 {
				t.Fatalf("item %d starts as %d", last, *item)
			}
			*item = last
		} else {
			q.Drop()
			first++
		}
		if q.First() != first || q.Last() != last {
			t.Fatalf("it holds %d to %d, not %d to %d", q.First(), q.Last(), first, last)
		}
		for number := range last + 2 {
			if item := q.Get(number); (item != nil) != (first <= number && number <= last) || item != nil && *item != number {
				t.Fatalf("with %d to %d held, item %d is %v", first, last, number, item)
			}
		}
	}
}
