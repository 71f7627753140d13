// Package hwmon reads a power meter through the Linux kernel's own driver.
package hwmon

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"testbed/agents/internal/meter"
	"testbed/internal/record"
)

// Files is the part of a file system that the driver uses.
type Files interface {
	ReadFile(path string) ([]byte, error)
	Glob(pattern string) ([]string, error)
}

// Root is the host's files, below a folder: "" but in tests.
type Root string

// ReadFile reads one attribute.
func (r Root) ReadFile(path string) ([]byte, error) { return os.ReadFile(string(r) + path) }

// Glob lists the paths that match.
func (r Root) Glob(pattern string) ([]string, error) {
	paths, err := filepath.Glob(string(r) + pattern)
	for i := range paths {
		paths[i] = strings.TrimPrefix(paths[i], string(r))
	}
	return paths, err
}

// Config says which channel to read.
type Config struct {
	Files Files
	// Device is an I²C device such as "1-0040", a chip's name, or a folder.
	Device  string
	Channel int
	// Ohms is the true shunt, or 0 to believe the kernel.
	Ohms     float64
	Interval time.Duration
}

// Driver prefers a chip's energy counter, then its power, then voltage times current.
type Driver struct {
	Config
	dir                 string
	scale               float64
	hasEnergy, hasPower bool
	// hold is the longest that one reading can stand for.
	hold time.Duration

	read   time.Time
	energy float64 // microjoules
}

// New returns a driver that has not looked for its chip yet.
func New(config Config) *Driver { return &Driver{Config: config} }

// find looks for the folder each time, since the number in hwmonN changes between boots.
func (d *Driver) find() (string, error) {
	device := d.Device
	if !filepath.IsAbs(device) {
		device = "/sys/bus/i2c/devices/" + device
	}
	dirs, _ := d.Files.Glob(device + "/hwmon/hwmon*")
	if inputs, _ := d.Files.Glob(device + "/*_input"); len(dirs) == 0 && len(inputs) > 0 {
		return device, nil
	}
	if len(dirs) == 0 {
		all, _ := d.Files.Glob("/sys/class/hwmon/hwmon*")
		for _, dir := range all {
			if name, _ := d.Files.ReadFile(dir + "/name"); strings.TrimSpace(string(name)) == d.Device {
				dirs = append(dirs, dir)
			}
		}
	}
	switch len(dirs) {
	case 0:
		return "", fmt.Errorf("there is no hwmon device %q; load the chip's kernel driver, and see `ls -l /sys/class/hwmon/*/device`", d.Device)
	case 1:
		return dirs[0], nil
	default:
		return "", fmt.Errorf("%d hwmon devices match %q; name one by its I²C device, such as \"1-0040\"", len(dirs), d.Device)
	}
}

func (d *Driver) number(name string) (float64, error) {
	path := d.dir + "/" + strings.ReplaceAll(name, "#", strconv.Itoa(d.Channel))
	text, err := d.Files.ReadFile(path)
	if err != nil {
		return 0, fmt.Errorf("%w; check the meter's wiring and its channel key", err)
	}
	number, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%s holds %.20q, not a whole number; check the meter's device key", path, text)
	}
	return float64(number), nil
}

func (d *Driver) has(name string) bool {
	_, err := d.number(name)
	return !errors.Is(err, fs.ErrNotExist)
}

// findScale corrects for a kernel that has the wrong shunt, which only root could tell it.
func (d *Driver) findScale() (float64, error) {
	const kernelDefault = 10000 // microohms
	believed, err := d.number("shunt#_resistor")
	if err != nil {
		believed, err = d.number("shunt_resistor")
	}
	switch known := err == nil && believed > 0; {
	case !known && d.Ohms > 0:
		return 0, fmt.Errorf("%s does not say which shunt the kernel assumes; set it in the device tree, and remove the meter's shunt key", d.dir)
	case d.Ohms > 0:
		return believed * 1e-6 / d.Ohms, nil
	case known && believed == kernelDefault:
		return 0, errors.New("the kernel assumes its default shunt of 10 mΩ, which is wrong for most boards; give the true one in the meter's shunt key")
	default:
		return 1, nil
	}
}

// Check finds the chip and reads it once.
func (d *Driver) Check() (err error) {
	if d.dir, err = d.find(); err != nil {
		return err
	}
	if d.scale, err = d.findScale(); err != nil {
		return err
	}
	if d.hasEnergy, d.hasPower = d.has("energy#_input"), d.has("power#_input"); d.hasEnergy {
		d.energy, err = d.number("energy#_input")
	} else {
		_, err = d.watts()
	}
	d.read = time.Now()
	return err
}

// Start works out how often to read.
func (d *Driver) Start() (meter.Pace, error) {
	const pollsPerResult, quickest, usual = 8, 2 * time.Millisecond, 10 * time.Millisecond
	if err := d.Check(); err != nil {
		return meter.Pace{}, err
	}
	milliseconds, _ := d.number("update_interval") // not every chip says
	update := time.Duration(min(max(0, milliseconds), 10e3)) * time.Millisecond
	if d.hasEnergy {
		pace := meter.Pace{Poll: cmp.Or(d.Interval, 10*usual), Lag: update}
		pace.Resolution = cmp.Or(update, pace.Poll)
		if d.hasPower {
			pace.Step = 1 // the kernel does not say, so take the counter to be coarse
		}
		return pace, nil
	}
	poll := cmp.Or(d.Interval, usual)
	if d.Interval == 0 && update > 0 {
		poll = max(quickest, update/pollsPerResult)
	}
	d.hold = max(update, 3*poll)
	return meter.Pace{Poll: poll, Resolution: max(update, poll), Lag: max(update, poll)}, nil
}

func (d *Driver) watts() (float64, error) {
	if d.hasPower {
		microwatts, err := d.number("power#_input")
		return microwatts * 1e-6 * d.scale, err
	}
	milliamperes, err := d.number("curr#_input")
	if err != nil {
		return 0, err
	}
	millivolts, err := d.number("in#_input")
	return milliamperes * millivolts * 1e-6 * d.scale, err
}

// Read returns the counter's gain, or else one reading that stands for the time since the last.
func (d *Driver) Read() (span meter.Span, err error) {
	var watts float64
	if d.hasPower || !d.hasEnergy {
		if watts, err = d.watts(); err != nil {
			return span, err
		}
	}
	now := time.Now()
	elapsed := max(1, now.Sub(d.read))
	d.read = now
	if d.hasEnergy {
		return d.gain(watts, elapsed)
	}
	if span = meter.Steady(watts, min(elapsed, d.hold)); elapsed > d.hold {
		span.Flags |= record.Gap
	}
	if watts < 0 {
		span.Flags |= record.Reversed
	}
	return span, nil
}

func (d *Driver) gain(spot float64, elapsed time.Duration) (meter.Span, error) {
	energy, err := d.number("energy#_input")
	if err != nil {
		return meter.Span{}, err
	}
	joules := (energy - d.energy) * 1e-6 * d.scale
	if d.energy = energy; joules < 0 {
		// The kernel does not say where its counter wraps.
		return meter.Span{Spot: spot, Flags: record.Gap}, nil
	}
	span := meter.Steady(joules/elapsed.Seconds(), elapsed)
	if d.hasPower {
		span.Low, span.Peak, span.Spot = spot, spot, spot
	}
	return span, nil
}

// Stop does nothing: the kernel's driver is always on.
func (d *Driver) Stop() {}

// Close does nothing: no file stays open.
func (d *Driver) Close() error { return nil }
