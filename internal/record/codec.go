package record

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"

	"testbed/internal/wire"
)

// codec writes or reads a record's fields, so that each record lists them once.
// Fields past the end of the data read as zero and extra data is ignored:
// a record can gain fields at its end without a new format version.
type codec struct {
	data    []byte
	reading bool
	broken  bool
}

func (c *codec) read() uint64 {
	var value [1]uint64
	c.readAll(value[:])
	return value[0]
}

// readAll is read for several values, which must be zero.
func (c *codec) readAll(values []uint64) {
	data := c.data
	for i := range values {
		if len(data) > 1 && data[0] < 0x80 { // most fields
			values[i], data = uint64(data[0]), data[1:]
			continue
		}
		value, size := binary.Uvarint(data)
		if size <= 0 {
			c.broken, data = c.broken || len(data) > 0, nil
			break
		}
		values[i], data = value, data[size:]
	}
	c.data = data
}

// write is binary.AppendUvarint, but appends in place, which spares storing the
// whole slice again for each field.
func (c *codec) write(value uint64) {
	for ; value >= 0x80; value >>= 7 {
		c.data = append(c.data, byte(value)|0x80)
	}
	c.data = append(c.data, byte(value))
}

// writeAll is write for up to 25 values. A byte as the index spares the bounds checks.
func (c *codec) writeAll(values ...uint64) {
	c.data = slices.Grow(c.data, 256)
	room, used := (*[256]byte)(c.data[len(c.data):cap(c.data)]), uint8(0)
	for _, value := range values {
		for ; value >= 0x80; value >>= 7 {
			room[used] = byte(value) | 0x80
			used++
		}
		room[used] = byte(value)
		used++
	}
	c.data = c.data[:len(c.data)+int(used)]
}

func zigzag[T ~int32 | ~int64](v T) uint64 { return uint64(v)<<1 ^ uint64(int64(v)>>63) }

func unzigzag[T ~int32 | ~int64](stored uint64) T { return T(int64(stored>>1) ^ -int64(stored&1)) }

// reversed makes round numbers short.
func reversed(v float64) uint64 { return bits.ReverseBytes64(math.Float64bits(v)) }

func unreversed(stored uint64) float64 { return math.Float64frombits(bits.ReverseBytes64(stored)) }

func bit(flag bool) uint64 {
	if flag {
		return 1
	}
	return 0
}

func unsigned[T ~uint8 | ~uint64](c *codec, v *T) {
	if c.reading {
		*v = T(c.read())
	} else {
		c.write(uint64(*v))
	}
}

func signed[T ~int32 | ~int64](c *codec, v *T) {
	if c.reading {
		*v = unzigzag[T](c.read())
	} else {
		c.write(zigzag(*v))
	}
}

func (c *codec) float(v *float64) {
	if c.reading {
		*v = unreversed(c.read())
	} else {
		c.write(reversed(*v))
	}
}

// flags packs booleans into one number. New ones go last.
func (c *codec) flags(flags ...*bool) {
	var packed uint64
	for i, flag := range flags {
		packed |= bit(*flag) << i
	}
	if unsigned(c, &packed); c.reading {
		for i, flag := range flags {
			*flag = packed>>i&1 == 1
		}
	}
}

// count codes the length of something whose items take a byte or more each.
func (c *codec) count(length int) int {
	count := uint64(length)
	if unsigned(c, &count); c.reading && count > uint64(len(c.data)) {
		c.broken, c.data = true, nil
		return 0
	}
	return int(count)
}

func text[T ~string](c *codec, v *T) {
	if length := c.count(len(*v)); c.reading {
		*v, c.data = T(c.data[:length]), c.data[length:]
	} else {
		c.data = append(c.data, *v...)
	}
}

// message frames its fields with a length, so that they too can grow.
func (c *codec) message(m *wire.Message) {
	if c.reading {
		length := c.count(0)
		inner := codec{data: c.data[:length], reading: true}
		inner.messageFields(m)
		c.data, c.broken = c.data[length:], c.broken || inner.broken
		return
	}
	var scratch [128]byte
	inner := codec{data: scratch[:0]}
	inner.messageFields(m)
	c.count(len(inner.data))
	c.data = append(c.data, inner.data...)
}

func (c *codec) messageFields(m *wire.Message) {
	unsigned(c, &m.Kind)
	unsigned(c, &m.Outcome)
	unsigned(c, &m.Cause)
	c.flags(&m.Announced, &m.Expired, &m.Prefetch)
	signed(c, &m.Sensor)
	signed(c, &m.Gateway)
	signed(c, &m.Peer)
	signed(c, &m.Target)
	unsigned(c, &m.ID)
	c.float(&m.Where[0])
	c.float(&m.Where[1])
	c.float(&m.Value)
	text(c, &m.Body)
	signed(c, &m.Sampled)
	signed(c, &m.Span)
}
