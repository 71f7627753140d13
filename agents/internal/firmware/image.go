package firmware

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
)

const (
	uf2Magic     = "UF2\nWQ]\x9e"
	uf2BlockSize = 512
)

// Format tells "elf", "uf2", "hex" and "bin" apart by content, since names mislead.
func Format(data []byte) string {
	switch {
	case bytes.HasPrefix(data, []byte(elf.ELFMAG)):
		return "elf"
	case bytes.HasPrefix(data, []byte(uf2Magic)):
		return "uf2"
	case bytes.HasPrefix(data, []byte(":")):
		return "hex"
	default:
		return "bin"
	}
}

// segment is bytes that lie together in a chip's memory.
type segment struct {
	address uint64
	data    []byte
}

func (s segment) end() uint64 { return s.address + uint64(len(s.data)) }

// contents is what an image says about itself.
type contents struct {
	machine  string   // only an ELF file names one
	families []uint32 // only a UF2 file names any
	segments []segment
}

func (c *contents) add(address uint64, data []byte) {
	if last := len(c.segments) - 1; last >= 0 && c.segments[last].end() == address {
		c.segments[last].data = append(c.segments[last].data, data...)
	} else if len(data) > 0 {
		c.segments = append(c.segments, segment{address, bytes.Clone(data)})
	}
}

// parse reads an image. A bare binary belongs at base.
func parse(data []byte, base uint32) (c contents, err error) {
	switch Format(data) {
	case "elf":
		err = c.readELF(data)
	case "uf2":
		err = c.readUF2(data)
	case "hex":
		err = c.readHex(string(data))
	default:
		c.add(uint64(base), data)
	}
	if err == nil && len(c.segments) == 0 {
		err = errors.New("it holds no code")
	}
	return c, err
}

// readELF needs only the program headers. elf.NewFile would also unpack
// sections, and is not made for damaged files.
func (c *contents) readELF(data []byte) error {
	var header elf.Header32
	if _, err := binary.Decode(data, binary.LittleEndian, &header); err != nil {
		return errors.New("its ELF header is cut short")
	}
	machine := elf.Machine(header.Machine)
	c.machine = strings.ToLower(strings.TrimPrefix(machine.String(), "EM_"))
	if elf.Class(header.Ident[elf.EI_CLASS]) != elf.ELFCLASS32 {
		return fmt.Errorf("it is a 64-bit program for %s, not firmware", c.machine)
	}
	total := uint64(0)
	for i := range uint64(header.Phnum) {
		var program elf.Prog32
		at := min(uint64(header.Phoff)+i*uint64(header.Phentsize), uint64(len(data)))
		if _, err := binary.Decode(data[at:], binary.LittleEndian, &program); err != nil {
			return errors.New("its ELF program headers are cut short")
		}
		if elf.ProgType(program.Type) != elf.PT_LOAD {
			continue
		}
		end := uint64(program.Off) + uint64(program.Filesz)
		if total += uint64(program.Filesz); max(end, total) > uint64(len(data)) {
			return errors.New("it is cut short")
		}
		c.add(uint64(program.Paddr), data[program.Off:end])
	}
	return nil
}

func (c *contents) readUF2(data []byte) error {
	const hasFamily, endMagic, payloadAt, maxPayload = 0x2000, 0x0ab16f30, 32, 476
	if len(data)%uf2BlockSize != 0 {
		return errors.New("it is cut short")
	}
	var missing uint32
	for at := 0; at < len(data); at += uf2BlockSize {
		block := data[at : at+uf2BlockSize]
		field := func(offset int) uint32 { return binary.LittleEndian.Uint32(block[offset:]) }
		if !bytes.HasPrefix(block, []byte(uf2Magic)) || field(508) != endMagic || field(16) > maxPayload {
			return fmt.Errorf("its block %d is damaged", at/uf2BlockSize)
		}
		if last := len(c.families) - 1; field(8)&hasFamily != 0 && (last < 0 || c.families[last] != field(28)) {
			c.families = append(c.families, field(28))
		}
		c.add(uint64(field(12)), block[payloadAt:payloadAt+field(16)])
		missing = field(24) - field(20) - 1
	}
	if missing != 0 {
		return errors.New("it is cut short")
	}
	return nil
}

func (c *contents) readHex(text string) error {
	const dataRecord, endRecord, segmentRecord, linearRecord = 0, 1, 2, 4
	var base uint64
	number := 0
	for line := range strings.Lines(text) {
		if number++; strings.TrimSpace(line) == "" {
			continue
		}
		record, err := hex.DecodeString(strings.TrimPrefix(strings.TrimSpace(line), ":"))
		var sum byte
		for _, b := range record {
			sum += b
		}
		if err != nil || len(record) < 5 || len(record) != int(record[0])+5 || sum != 0 {
			return fmt.Errorf("its line %d is damaged", number)
		}
		switch kind, payload := record[3], record[4:len(record)-1]; {
		case kind == dataRecord:
			c.add(base+uint64(binary.BigEndian.Uint16(record[1:])), payload)
		case kind == endRecord:
			return nil
		case kind == segmentRecord && len(payload) == 2:
			base = uint64(binary.BigEndian.Uint16(payload)) << 4
		case kind == linearRecord && len(payload) == 2:
			base = uint64(binary.BigEndian.Uint16(payload)) << 16
		}
	}
	return errors.New("it is cut short")
}
