// Package journal is an append-only file of numbered, checksummed frames.
//
// A journal is the header, then frames:
//
//	uvarint length | uvarint number, payload | CRC-32C of the middle part
//
// Numbers count from 1 without a gap. A crash can leave a torn last frame,
// which readers do not return.
package journal

import (
	"errors"
	"hash/crc32"
)

const (
	magic  = "testbed journal "
	header = magic + "1\n"

	// MaxPayload bounds one frame.
	MaxPayload = 1 << 20

	checksumSize = 4
)

// ErrDamaged marks a journal with a frame that is missing or fails its checksum.
var ErrDamaged = errors.New("the journal is damaged")

func checksum(data []byte) uint32 { return crc32.Checksum(data, castagnoli) }

var castagnoli = crc32.MakeTable(crc32.Castagnoli)
