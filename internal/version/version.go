// Package version names this build.
package version

import (
	"runtime/debug"
)

// release is set by the Makefile at link time.
var release string

// String returns the release, the commit of a plain `go build`, or "devel".
func String() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				return setting.Value[:min(len(setting.Value), 12)]
			}
		}
	}
	return "devel"
}
