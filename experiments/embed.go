// Package experiments embeds the ready experiments and example labs, so that
// `testbed init` needs no checkout.
package experiments

import "embed"

// Files is this folder.
//
//go:embed *
var Files embed.FS
