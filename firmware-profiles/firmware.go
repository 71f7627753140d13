package profiles

import "embed"

// Firmware holds firmware/core, and beside it a folder for each port.
//
//go:embed firmware
var Firmware embed.FS
