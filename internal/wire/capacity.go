package wire

import (
	"fmt"
	"strconv"
	"strings"

	"testbed/internal/units"
)

// Capacity is the size of a cache, in entries or in bytes.
type Capacity struct {
	Limit     int64
	InBytes   bool
	Unlimited bool
}

// UnmarshalText reads 4, "4GB" or "unlimited".
func (c *Capacity) UnmarshalText(text []byte) error {
	word := strings.ToLower(strings.TrimSpace(string(text)))
	var size units.Bytes
	switch entries, err := strconv.ParseInt(word, 10, 64); {
	case word == "unlimited":
		*c = Capacity{Unlimited: true}
	case err == nil && entries >= 0:
		*c = Capacity{Limit: entries}
	case size.UnmarshalText(text) == nil:
		*c = Capacity{Limit: int64(size), InBytes: true}
	default:
		return fmt.Errorf("%q is not a capacity; give a number of entries (0 for no cache), a size such as \"4GB\", or \"unlimited\"", text)
	}
	return nil
}

// MarshalText writes what UnmarshalText reads.
func (c Capacity) MarshalText() ([]byte, error) {
	switch {
	case c.Unlimited:
		return []byte("unlimited"), nil
	case c.InBytes:
		return units.Bytes(c.Limit).MarshalText()
	default:
		return strconv.AppendInt(nil, c.Limit, 10), nil
	}
}
