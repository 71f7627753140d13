package gateway

import (
	"fmt"
	"path/filepath"
	"runtime"
	"strings"
)

// failure is panicked to leave an event at once, when a policy has failed in a known way.
type failure struct{ error }

// Err says how a policy failed, or is nil. A machine whose policy has failed
// takes no more events, and its run cannot go on.
func (m *Machine) Err() error { return m.err }

// guard is deferred around every call of a policy, whose panic must end only its run.
func (m *Machine) guard() { m.caught(recover()) }

// caught takes what recover returned.
func (m *Machine) caught(recovered any) {
	switch cause := recovered.(type) {
	case nil:
	case failure:
		m.err = cause.error
	default:
		m.err = fmt.Errorf("a policy panicked%s: %v", panicSite(), cause)
	}
}

// panicSite names the innermost line outside the Go runtime, while caught handles a panic.
func panicSite() string {
	var callers [32]uintptr
	const skipped = 4 // Callers, panicSite, caught and its caller
	frames := runtime.CallersFrames(callers[:runtime.Callers(skipped, callers[:])])
	for more := true; more; {
		var frame runtime.Frame
		frame, more = frames.Next()
		if !strings.HasPrefix(frame.Function, "runtime.") && !strings.HasPrefix(frame.Function, "internal/") {
			return fmt.Sprintf(" at %s:%d", filepath.Base(frame.File), frame.Line)
		}
	}
	return ""
}
