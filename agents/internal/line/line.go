// Package line encodes and decodes the sensor firmware's serial protocol.
// docs/serial-protocol.md is its reference.
package line

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// Version is the protocol version that boards report.
const Version = 1

// MaxCommand is the longest command that a board takes, without its line end.
const MaxCommand = 80

// The marks that start a frame. Whatever comes before one is noise.
const (
	CommandMark = '#'
	ReplyMark   = '@'
)

// The words that start what a board says.
const (
	OK    = "OK"
	Error = "ERR"
	Data  = "DATA" // a broadcast
	Boot  = "BOOT"
)

// Checksum is CRC-16/CCITT-FALSE, over the text between the mark and the star.
func Checksum(text string) uint16 {
	crc := uint16(0xffff)
	for i := range len(text) {
		x := crc>>8 ^ uint16(text[i])
		x ^= x >> 4
		crc = crc<<8 ^ x<<12 ^ x<<5 ^ x
	}
	return crc
}

// Frame returns a whole line, without its line end.
func Frame(mark byte, id uint16, text string) string {
	body := strconv.Itoa(int(id)) + " " + text
	return fmt.Sprintf("%c%s*%04X", mark, body, Checksum(body))
}

// Verify checks the checksum at the end of a frame that has lost its mark, and
// returns the text before it.
func Verify(frame string) (body string, ok bool) {
	body, digits, _ := strings.Cut(frame, "*")
	sum, err := strconv.ParseUint(digits, 16, 16)
	return body, err == nil && len(digits) == 4 && uint16(sum) == Checksum(body)
}

// Reply is a line from a board. ID is 0 if the board spoke unasked.
type Reply struct {
	ID   uint16
	Word string
	Rest string // key=value pairs, or the reason for an error
}

// ErrNoise marks a line that is not a sound frame.
var ErrNoise = errors.New("not a frame of the serial protocol")

// ParseReply reads a line from a board.
func ParseReply(text string) (Reply, error) {
	start := strings.LastIndexByte(text, ReplyMark)
	if start < 0 {
		return Reply{}, ErrNoise
	}
	body, sound := Verify(text[start+1:])
	number, rest, _ := strings.Cut(body, " ")
	id, err := strconv.ParseUint(number, 10, 16)
	word, rest, _ := strings.Cut(rest, " ")
	if !sound || err != nil || word == "" {
		return Reply{}, ErrNoise
	}
	return Reply{ID: uint16(id), Word: word, Rest: rest}, nil
}

// Text returns the value of a key, or "".
func (r Reply) Text(key string) string {
	for pair := range strings.FieldsSeq(r.Rest) {
		if name, value, _ := strings.Cut(pair, "="); name == key {
			return value
		}
	}
	return ""
}

// Numbers returns the whole numbers of these keys, in order.
func (r Reply) Numbers(keys ...string) ([]int64, error) {
	numbers := make([]int64, len(keys))
	for i, key := range keys {
		var err error
		if numbers[i], err = strconv.ParseInt(r.Text(key), 10, 64); err != nil {
			return nil, fmt.Errorf("the board's reply %q has no number for %q", r.Rest, key)
		}
	}
	return numbers, nil
}
