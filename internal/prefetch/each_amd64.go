package prefetch

import "unsafe"

// each prefetches the first bytes of the items with these indices, of which there must be one or more.
//
//go:noescape
func each(items unsafe.Pointer, size uintptr, indices []int32, bytes uintptr)
