package agents_test

import (
	"bufio"
	"bytes"
	"io"
	"os"
	"regexp"
	"strconv"
	"strings"

	"testbed/agents/internal/line"
	"testbed/agents/internal/port"
	"testbed/internal/testkit"
)

// kit plugs in nothing yet, and returns the port of a board whose flash is the file
// NAME.flash. It answers with the identity that it finds there, and it has an
// Uno's bootloader, which speaks STK500.
func (r *rack) kit(name string) string {
	pty, err := port.NewPty()
	testkit.Must(r.t, err)
	done := make(chan struct{})
	r.t.Cleanup(func() { testkit.Must(r.t, pty.Close()); <-done })
	go func() {
		defer close(done)
		input, loader := bufio.NewReader(pty), &optiboot{file: r.path(name + ".flash")}
		identity := regexp.MustCompile(`proto=1 board=\S+ fw=\w+`)
		for {
			first, err := input.ReadByte()
			if err != nil {
				return
			}
			if first != line.CommandMark {
				_, _ = pty.Write(loader.answer(first, input))
				continue
			}
			command, _ := input.ReadString('\n')
			number, _, _ := strings.Cut(command, " ")
			id, _ := strconv.Atoi(number)
			if found := identity.FindString(r.read(name + ".flash")); found != "" {
				_, _ = io.WriteString(pty, line.Frame(line.ReplyMark, uint16(id), "OK "+found+" samples=0 sends=0")+"\r\n")
			}
		}
	}()
	return pty.Path
}

type optiboot struct {
	file    string
	flash   [32 << 10]byte
	address int
	syncs   int
}

func (o *optiboot) answer(command byte, input io.Reader) []byte {
	const inSync, ok = 0x14, 0x10
	take := func(count int) []byte {
		data := make([]byte, count)
		_, _ = io.ReadFull(input, data)
		return data
	}
	var reply []byte
	switch command {
	case '0': // get in sync
		// avrdude asks twice, discards what comes within a moment, and then asks in
		// earnest. A late answer to the first two would put it out of step.
		if o.syncs++; o.syncs <= 2 {
			take(1)
			return nil
		}
	case 'A': // get a parameter
		take(1)
		reply = []byte{4}
	case 'B': // describe the chip
		take(20)
	case 'E': // and its extensions
		take(int(take(1)[0]) - 1)
	case 'U': // load a word address
		address := take(2)
		o.address = 2 * (int(address[1])<<8 | int(address[0]))
	case 'V': // a raw instruction
		take(4)
		reply = []byte{0}
	case 'd', 't': // write or read a page
		header := take(3)
		page := o.flash[o.address:][:int(header[0])<<8|int(header[1])]
		if command == 'd' {
			copy(page, take(len(page)))
		} else {
			reply = bytes.Clone(page)
		}
	case 'u': // the signature of an ATmega328P
		reply = []byte{0x1e, 0x95, 0x0f}
	case 'Q': // leave, and start the firmware
		o.syncs = 0
		_ = os.WriteFile(o.file, o.flash[:], 0o644)
	}
	take(1)
	return append(append([]byte{inSync}, reply...), ok)
}
