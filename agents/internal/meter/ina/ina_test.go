package ina

import (
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"testbed/agents/internal/meter"
	"testbed/internal/record"
	"testbed/internal/testkit"
)

// fixed is a chip whose registers hold what the test puts there.
type fixed map[byte]uint64

func (f fixed) Close() error { return nil }

func (f fixed) Tx(_ uint16, write, read []byte) error {
	if len(write) == 3 {
		f[write[0]] = uint64(write[1])<<8 | uint64(write[2])
	}
	for i := range read {
		read[i] = byte(f[write[0]] >> (8 * (len(read) - 1 - i)))
	}
	return nil
}

func near(got, want float64) bool { return math.Abs(got-want) <= 1e-9*math.Abs(want) }

func TestWorkedExamplesOfINA219AndINA226(t *testing.T) {
	const ready, overflow = 8, 4
	for _, c := range []struct {
		name             string
		driver           func(Config) *Sampling
		ohms             float64
		shunt, bus, mask uint64
		calibration      uint64
		watts            float64
		flags            record.MeterFlags
	}{
		{"ina219", NewINA219, 0.1, 0x03e8, 0x19ca, 0, 4096, 0.33, 0},
		{"ina219 backwards", NewINA219, 0.1, 0xfc18, 0x19ca, 0, 4096, -0.33, record.Reversed},
		{"ina219 at -320 mV", NewINA219, 0.1, 0x8300, 0x19ca, 0, 4096, -10.56, record.Reversed | record.Saturated},
		{"ina219 overflow", NewINA219, 0.1, 0x03e8, 0x2713, 0, 4096, 0.5, record.Overflow},
		{"ina226", NewINA226, 0.1, 0x0fa0, 0x0a50, ready, 2048, 0.33, 0},
		{"ina226 backwards", NewINA226, 0.1, 0xf060, 0x0a50, ready, 2048, -0.33, record.Reversed},
		{"ina226 with 2 mΩ", NewINA226, 0.002, 0x1f40, 0x2570, ready, 2048, 119.8, 0},
		{"ina226 overflow", NewINA226, 0.1, 0x0fa0, 0x0a50, ready | overflow, 2048, 0.33, record.Overflow},
		{"ina226 with its bus pin open", NewINA226, 0.1, 0x0fa0, 0, ready, 2048, 0, record.NoVoltage | record.Gap},
	} {
		chip := fixed{0x01: c.shunt, 0x02: c.bus, 0x06: c.mask}
		if c.mask != 0 {
			chip[0xfe], chip[0xff] = 0x5449, 0x2260
		}
		driver := c.driver(Config{Bus: chip, Ohms: c.ohms, Interval: 2 * time.Second})
		synctest.Test(t, func(t *testing.T) {
			_, err := driver.Start()
			testkit.Must(t, err)
			span, err := driver.Read()
			if err != nil || !near(span.Peak, c.watts) || span.Flags != c.flags || chip[0x05] != c.calibration {
				t.Errorf("%s: got %+v, CAL %d, %v; want %g W and %v", c.name, span, chip[0x05], err, c.watts, c.flags.Names())
			}
		})
	}
}

func TestSettings(t *testing.T) {
	const usual = 20 * time.Millisecond
	for _, c := range []struct {
		driver  *Sampling
		setting uint16
		period  time.Duration
	}{
		{NewINA219(Config{Ohms: 0.1, Interval: usual}), 0x39ef, 17552 * time.Microsecond},
		{NewINA219(Config{Ohms: 0.1, MaxAmperes: 0.3, Interval: time.Millisecond}), 0x21c7, 1064 * time.Microsecond},
		{NewINA219(Config{Ohms: 0.1, MaxAmperes: 0.5, Interval: time.Second}), 0x29ff, 68632 * time.Microsecond},
		{NewINA226(Config{Ohms: 0.1, Interval: usual}), 0x4427, 19840 * time.Microsecond},
	} {
		if c.driver.setting != c.setting || c.driver.period != c.period {
			t.Errorf("got %#x and %s; want %#x and %s", c.driver.setting, c.driver.period, c.setting, c.period)
		}
	}
	if d := NewINA228(Config{Ohms: 0.015, MaxAmperes: 10}); d.calibration != 3750 || d.narrow || !near(d.amperes, 10.0/(1<<19)) {
		t.Errorf("15 mΩ and 10 A give %+v", d)
	}
	if d := NewINA228(Config{Ohms: 0.1, MaxAmperes: 0.4096}); d.calibration != 4096 || !d.narrow || !near(d.amperes, 3.125e-6/4) {
		t.Errorf("100 mΩ and 409.6 mA give %+v", d)
	}
}

func TestWorkedExampleOfINA228(t *testing.T) {
	for _, c := range []struct {
		name            string
		from            uint64
		current, charge uint64
		joules, spot    float64
		flags           record.MeterFlags
	}{
		{"a minute", 0, 0x07d000, 0x1d4c00, 19.8, 0.33, 0},
		{"across wrap", 1<<40 - 100, 0x07d000, 0x1d4c00, 19.8, 0.33, record.Wrapped},
		// Where the two accumulators disagree, energy holds to within one of its counts.
		{"too much charge", 0, 0x07d000, 2 * 0x1d4c00, 19.8 + 160e-6, 0.33, 0},
		{"backwards", 0, 0xf83000, 1<<40 - 0x1d4c00, 19.8 - 160e-6, -0.33, record.Reversed},
	} {
		chip := fixed{0x3e: 0x5449, 0x3f: 0x2281, 0x05: 0x042000, 0x07: c.current, 0x09: c.from, 0x0a: c.from}
		driver := NewINA228(Config{Bus: chip, Ohms: 0.1})
		_, err := driver.Start()
		testkit.Must(t, err)
		chip[0x09], chip[0x0a] = c.from+0x1e366, c.from+c.charge
		span, err := driver.Read()
		if err != nil || !near(span.Joules, c.joules) || !near(span.Spot, c.spot) || span.Flags != c.flags || chip[0x02] != 4096 {
			t.Errorf("%s: got %+v, SHUNT_CAL %d, %v", c.name, span, chip[0x02], err)
		}
	}
}

func TestTheWrongChipIsNamed(t *testing.T) {
	is226, is228, is3221 := fixed{0xfe: 0x5449, 0xff: 0x2260}, fixed{0x3e: 0x5449, 0x3f: 0x2280}, fixed{0xfe: 0x5449, 0xff: 0x3220}
	for want, driver := range map[string]meter.Driver{
		`set kind = "ina226"`:          NewINA219(Config{Bus: is226, Ohms: 1}),
		`set kind = "ina228"`:          NewINA226(Config{Bus: is228, Ohms: 1}),
		"identify itself as an INA228": NewINA228(Config{Bus: fixed{}, Ohms: 1}),
		"identify itself as an INA219": NewINA219(Config{Bus: is3221, Ohms: 1}),
		"no /dev/i2c-99999; turn I²C":  NewINA219(Config{Bus: &HostBus{Number: 99999}, Ohms: 1}),
	} {
		if _, err := driver.Start(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v; want %s", err, want)
		}
	}
}
