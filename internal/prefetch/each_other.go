//go:build !amd64

package prefetch

import "unsafe"

// each does nothing where its gain has not been measured.
func each(unsafe.Pointer, uintptr, []int32, uintptr) {}
