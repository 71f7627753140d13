package record

import "bytes"

// Equal reports whether a journal would hold two records as the same bytes.
func Equal(a, b Record) bool { return bytes.Equal(Encode(a), Encode(b)) }

// Encode returns a record as the payload of a journal's frame.
func Encode(r Record) []byte {
	c := codec{data: append(make([]byte, 0, 64), byte(r.kind()))}
	r.code(&c)
	return c.data
}
