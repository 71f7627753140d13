// Package prefetch asks the processor to load memory that will soon be needed.
// It is only a hint, and changes no result.
package prefetch

import "unsafe"

// Each prefetches the first bytes of some items. In one short loop, the processor looks many up at once.
func Each[T any](items []T, indices []int32, bytes uintptr) {
	size := unsafe.Sizeof(*new(T))
	if len(indices) > 0 {
		each(unsafe.Pointer(unsafe.SliceData(items)), size, indices, min(bytes, size))
	}
}
