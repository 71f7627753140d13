package usb

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// ErrAbsent marks a device that may yet be plugged in.
var ErrAbsent = errors.New("is not plugged in")

// Selector picks a device by all of the fields that are set.
type Selector struct {
	Serial, Path string
}

func (s Selector) String() string {
	switch {
	case s.Path == "":
		return fmt.Sprintf("with the serial number %q", s.Serial)
	case s.Serial == "":
		return "at " + s.Path
	default:
		return fmt.Sprintf("with the serial number %q at %s", s.Serial, s.Path)
	}
}

// Matches lists the devices that fit.
func (s Selector) Matches(devices []Device) []Device {
	return slices.DeleteFunc(slices.Clone(devices), func(d Device) bool {
		return s == Selector{} || s.Serial != "" && !strings.EqualFold(d.Serial, s.Serial) || s.Path != "" && d.Path != s.Path
	})
}

// Find returns the one device that fits. It never guesses between several.
func (r Root) Find(s Selector) (Device, error) {
	devices, err := r.Scan()
	if err != nil {
		return Device{}, err
	}
	switch found := s.Matches(devices); len(found) {
	case 0:
		return Device{}, fmt.Errorf("the USB device %s %w; check its cable and power, and compare with `testbed lab discover`", s, ErrAbsent)
	case 1:
		return found[0], nil
	default:
		return Device{}, fmt.Errorf("the USB devices at %s and %s both have the serial number %q; tell them apart by usb_path",
			found[0].Path, found[1].Path, s.Serial)
	}
}

// Port returns the file of the port on an interface or, with nil, of the only port.
func (d Device) Port(usbInterface *int) (string, error) {
	var numbers []int
	for _, port := range d.Ports {
		if usbInterface == nil && len(d.Ports) == 1 || usbInterface != nil && port.Interface == *usbInterface {
			return port.File, nil
		}
		numbers = append(numbers, port.Interface)
	}
	switch {
	case len(d.Ports) == 0:
		return "", fmt.Errorf("the USB device at %s has no serial port; it may be in its bootloader, or brltty may have taken it", d.Path)
	case usbInterface == nil:
		return "", fmt.Errorf("the USB device at %s has serial ports on the interfaces %v; choose one with usb_interface", d.Path, numbers)
	default:
		return "", fmt.Errorf("the USB device at %s has no serial port on interface %d; set usb_interface to one of %v", d.Path, *usbInterface, numbers)
	}
}
