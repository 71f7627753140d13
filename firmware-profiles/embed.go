// Package profiles embeds the board profiles and the sensor firmware's source,
// so that the installed program needs no checkout.
package profiles

import "embed"

// Files holds NAME.toml for each profile.
//
//go:embed *.toml
var Files embed.FS
