package ina

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"periph.io/x/host/v3/sysfs"
)

// HostBus is /dev/i2c-N. It opens at the first transfer, so that a meter can be
// wired up while the agent runs.
type HostBus struct {
	Number int
	bus    *sysfs.I2C
}

// Tx is one plain I²C transfer; SMBus words would come with their bytes swapped.
func (b *HostBus) Tx(address uint16, write, read []byte) error {
	if b.bus == nil {
		if err := b.open(address); err != nil {
			return err
		}
	}
	if err := b.bus.Tx(address, write, read); err != nil {
		// A USB adapter that comes back needs a new descriptor.
		_ = b.Close()
		return fmt.Errorf("nothing answers at %#x on I²C bus %d (%w); check the wires, and the address with `i2cdetect -y %[2]d`", address, b.Number, err)
	}
	return nil
}

func (b *HostBus) open(address uint16) error {
	path, device := fmt.Sprintf("/dev/i2c-%d", b.Number), fmt.Sprintf("%d-%04x", b.Number, address)
	if _, err := os.Stat("/sys/bus/i2c/devices/" + device + "/driver"); err == nil {
		return fmt.Errorf("a kernel driver owns the chip; unbind it, or set kind = \"hwmon\" and device = %q", device)
	}
	// The library's errors do not keep their cause.
	switch file, err := os.OpenFile(path, os.O_RDWR, 0); {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("there is no %s; turn I²C on (`sudo raspi-config nonint do_i2c 0` on a Raspberry Pi), or correct the meter's bus", path)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w; add this user to the group i2c", err)
	case err == nil:
		defer file.Close()
	}
	bus, err := sysfs.NewI2C(b.Number)
	if err != nil {
		return fmt.Errorf("cannot use %s: %w; check the meter's bus", path, err)
	}
	b.bus = bus
	return nil
}

// Close releases the bus until the next transfer.
func (b *HostBus) Close() error {
	bus := b.bus
	if b.bus = nil; bus == nil {
		return nil
	}
	return bus.Close()
}
