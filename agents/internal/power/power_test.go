package power

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"testbed/internal/testkit"
)

func TestHubCutsNoOtherBoardsPower(t *testing.T) {
	const perPort, ganged, pi4 = "2001:f103 D-Link, USB 2.00, 7 ports, ppps", "05e3:0608 Hub, USB 2.00, 4 ports, ganged", "2109:3431 USB2.0 Hub, USB 2.10, 4 ports, ppps"
	for name, c := range map[string]struct {
		hub, own, other, refusal string
		declaredGanged           bool
	}{
		"each port by itself":       {hub: perPort, own: "1-1.3", other: "1-1.4"},
		"a port of like number":     {hub: perPort, own: "1-1.3", other: "1-1.31"},
		"ganged, but alone":         {hub: ganged, own: "1-1.3", other: "1-2.4"},
		"ganged":                    {hub: ganged, own: "1-1.3", other: "1-1.4", refusal: `shares its power with "other"`},
		"ganged by the lab's word":  {hub: perPort, own: "1-1.3", other: "1-1.4.1", declaredGanged: true, refusal: "shares its power"},
		"inside a Pi":               {hub: pi4, own: "1-1.3", other: "2-1", refusal: "shares its power"},
		"a further hub on the port": {hub: perPort, own: "1-1.3.1", other: "1-1.3.2", refusal: "shares its power"},
		"the wrong port":            {hub: perPort, own: "1-1.2", other: "1-2", refusal: "plugged in at 1-1.2"},
		"no switch":                 {hub: "1a40:0101 Hub, USB 2.00, 4 ports, nops", own: "1-1.3", other: "1-2", refusal: "cannot switch"},
		"no hub":                    {own: "1-1.3", other: "1-2", refusal: "shows no hub"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			script := fmt.Sprintf("#!/bin/sh\necho \"$@\" >> '%s/calls'\necho 'Current status for hub 1-1 [%s]'\necho '  Port 3: 0103 power enable connect'\n", dir, c.hub)
			testkit.Must(t, os.Chmod(testkit.WriteFile(t, dir, "uhubctl", script), 0o755))
			t.Setenv("PATH", dir)
			places := func() map[string]string { return map[string]string{"own": c.own, "other": c.other} }
			err := Hub{Location: "1-1", Port: 3, Ganged: c.declaredGanged, Board: "own", Places: places}.Set(t.Context(), false)
			calls, _ := os.ReadFile(filepath.Join(dir, "calls"))
			cut := strings.Contains(string(calls), "-l 1-1 -p 3 -a off")
			if cut != (c.refusal == "") || cut != (err == nil) || err != nil && !strings.Contains(err.Error(), c.refusal) {
				t.Errorf("got %v after %q, want the refusal %q", err, calls, c.refusal)
			}
		})
	}
}

func TestDebiansUhubctlKnowsTheOptions(t *testing.T) {
	testkit.Tool(t, "uhubctl")
	err := Hub{Location: "250-250", Port: 3}.Set(t.Context(), true) // no bus has this number
	if err == nil || !strings.Contains(err.Error(), "No compatible devices") && !strings.Contains(err.Error(), "initializing USB") {
		t.Errorf("got %v, want only a complaint that there is no such hub", err)
	}
}

// The fake reads the bytes at the offsets that <linux/gpio.h> gives, as the kernel does.
func TestRelayTakesItsLineOnceAndKeepsIt(t *testing.T) {
	chip := testkit.WriteFile(t, t.TempDir(), "gpiochip0", "")
	relay := NewRelay(chip, 17, true)
	var events []string
	relay.ioctl = func(_, request uintptr, argument unsafe.Pointer) error {
		word := func(offset int) *uint32 { return (*uint32)(unsafe.Add(argument, offset)) }
		switch request {
		case 0xc250b407:
			events = append(events, fmt.Sprintf("take %d line %d flags %#x attribute %d level %d mask %d",
				*word(560), *word(0), *word(288), *word(320), *word(328), *word(336)))
			fd, err := unix.Open(chip, unix.O_RDONLY|unix.O_CLOEXEC, 0)
			*word(588) = uint32(fd)
			return err
		case 0xc010b40f:
			events = append(events, fmt.Sprintf("level %d mask %d", *word(0), *word(8)))
		}
		return nil
	}
	for _, on := range []bool{true, false, true} {
		testkit.Must(t, relay.Set(t.Context(), on))
	}
	testkit.Must(t, relay.Close())
	if want := []string{"take 1 line 17 flags 0xa attribute 2 level 1 mask 1", "level 0 mask 1", "level 1 mask 1"}; !slices.Equal(events, want) {
		t.Errorf("got %q, want %q", events, want)
	}
	if err := NewRelay(chip, 17, false).Set(t.Context(), true); err == nil || !strings.Contains(err.Error(), "gpioinfo") {
		t.Errorf("a file that is no GPIO chip gave %v", err)
	}
}
