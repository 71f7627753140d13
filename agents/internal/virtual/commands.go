package virtual

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"testbed/agents/internal/line"
	"testbed/internal/sensor"
	"testbed/internal/wire"
)

const (
	identity  = "proto=1 board=virtual fw=go can=decimal,change,count"
	minPeriod = time.Millisecond
	maxSpan   = 1e15 // microseconds
)

// commandBuffer gathers a command as a terminal sends it.
type commandBuffer struct {
	text    []byte
	tooLong bool
}

func (c *commandBuffer) add(char byte) (text string, tooLong, ended bool) {
	switch {
	case char == '\r' || char == '\n':
		text, tooLong = string(c.text), c.tooLong
		*c = commandBuffer{text: c.text[:0]}
		return text, tooLong, strings.TrimSpace(text) != ""
	case char == line.CommandMark:
		*c = commandBuffer{text: append(c.text[:0], char)}
	case char == '\b' || char == 0x7f:
		c.text = c.text[:max(0, len(c.text)-1)]
	case char < ' ' || char > '~':
	case len(c.text) == line.MaxCommand:
		c.tooLong = true
	default:
		c.text = append(c.text, char)
	}
	return "", false, false
}

// handle carries out one line and returns the reply.
func (b *Board) handle(text string, tooLong bool) (id uint16, reply string) {
	if tooLong {
		return 0, refusal("length")
	}
	text, marked := strings.CutPrefix(text, string(line.CommandMark))
	if strings.Contains(text, "*") {
		var sound bool
		if text, sound = line.Verify(text); !sound {
			return 0, refusal("checksum")
		}
	}
	words := strings.Fields(strings.ToUpper(text))
	if marked && len(words) > 0 {
		number, err := strconv.ParseUint(words[0], 10, 16)
		if err != nil {
			return 0, refusal("command")
		}
		id, words = uint16(number), words[1:]
	}
	if len(words) == 0 {
		return id, refusal("command")
	}
	return id, b.execute(words[0], words[1:])
}

func refusal(reason string) string { return line.Error + " " + reason }

func (b *Board) execute(verb string, args []string) string {
	defer b.drawTimed()
	fields, accepted := "", len(args) == 0
	switch verb {
	case "ID":
		fields = identity
	case "READ":
		if accepted {
			fields = b.send(*b.model.Read(b.now()))
		}
	case "STOP":
		if accepted {
			b.model.Stop(b.now())
			fields = formatCounters(b.model.Counters(b.now()))
		}
	case "COUNT":
		fields = formatCounters(b.model.Counters(b.now()))
	case "START":
		accepted = b.start(args)
	case "PERIOD":
		spans, ok := parseSpans(args)
		accepted = ok && len(spans) == 1 && b.model.SetPeriod(b.now(), spans[0])
	case "FEED":
		accepted = b.feed(args)
	default:
		return refusal("command")
	}
	if !accepted {
		return refusal("argument")
	}
	return strings.TrimSpace(line.OK + " " + fields)
}

// parseSpans reads a period in microseconds, and any waits after it.
func parseSpans(args []string) ([]time.Duration, bool) {
	spans := make([]time.Duration, len(args))
	for i, arg := range args {
		microseconds, err := strconv.ParseUint(arg, 10, 64)
		if err != nil || microseconds >= maxSpan {
			return nil, false
		}
		spans[i] = time.Duration(microseconds) * time.Microsecond
	}
	return spans, len(spans) == 0 || spans[0] >= minPeriod
}

// parsePlan reads the arguments of START.
func parsePlan(args []string) (plan sensor.Plan, ok bool) {
	if len(args) == 0 {
		return plan, false
	}
	switch spans, valid := parseSpans(args[1:min(len(args), 3)]); {
	case !valid:
		return plan, false
	case args[0] == "DEMAND":
		return sensor.Plan{Mode: wire.OnDemand}, len(args) == 1
	case args[0] == "PERIODIC" && len(args) == 2:
		return sensor.Plan{Mode: wire.Periodic, Period: spans[0]}, true
	case args[0] == "BROADCAST" && (len(args) == 2 || len(args) == 3):
		return sensor.Plan{Mode: wire.Broadcast, Period: spans[0], First: spans[len(spans)-1]}, true
	case args[0] == "CHANGE" && (len(args) == 4 || len(args) == 5):
		delta, err := line.ParseDecimal(args[3])
		plan = sensor.Plan{Mode: wire.OnChange, Period: spans[0], First: spans[1], Delta: delta, Fed: len(args) == 5}
		if err == nil && plan.Fed {
			plan.Value, err = line.ParseDecimal(args[4])
		}
		return plan, err == nil && delta >= 0
	default:
		return plan, false
	}
}

func (b *Board) start(args []string) bool {
	plan, ok := parsePlan(args)
	if ok {
		b.model.Start(b.now(), plan)
		b.Load.Pulse(plan.Mode == wire.Periodic, false)
	}
	return ok
}

func (b *Board) feed(args []string) bool {
	if len(args) != 1 {
		return false
	}
	value, err := line.ParseDecimal(args[0])
	if err == nil {
		b.model.Feed(b.now(), value)
	}
	return err == nil
}

// send spends the time that sampling and sending take, and returns the fields.
// A sample dates from the end of its sampling.
func (b *Board) send(sample sensor.Sample) string {
	var took time.Duration
	if sample.Fresh {
		took = b.figures.SampleTime
	}
	b.Load.Pulse(sample.Fresh, !b.OnLink.Load())
	b.mute = b.loses()
	b.busy(took + b.figures.SendTime)
	return fmt.Sprintf("value=%s age=%d took=%d %s",
		line.FormatDecimal(sample.Value), (b.now() - sample.Taken - took).Microseconds(), took.Microseconds(), formatCounters(sample.Counters))
}

func formatCounters(c sensor.Counters) string {
	return fmt.Sprintf("samples=%d sends=%d", c.Samples, c.Sends)
}
