package power

import (
	"context"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"testbed/agents/internal/tool"
	"testbed/internal/usb"
)

const hubTimeout = 15 * time.Second

// Hub is a port of a USB hub, switched by uhubctl.
type Hub struct {
	Location string
	Port     int
	// Ganged is set for a hub that switches its ports together, whatever it claims.
	Ganged bool
	// Board names the board on the port. Places gives the USB path of each of the
	// host's boards, this one included, as far as they are known.
	Board  string
	Places func() map[string]string
}

// Set switches the port. It refuses to cut the power of any other board.
func (h Hub) Set(ctx context.Context, on bool) error {
	ctx, cancel := context.WithTimeoutCause(ctx, hubTimeout, fmt.Errorf("the hub did not answer within %s", hubTimeout))
	defer cancel()
	args := []string{"-p", strconv.Itoa(h.Port), "-a", "on"}
	if !on {
		status, err := h.uhubctl(ctx)
		if err == nil {
			err = h.spareOthers(status)
		}
		if err != nil {
			return err
		}
		// Kernels before 6.0 switch the port on again unless the request is repeated.
		args = []string{"-p", strconv.Itoa(h.Port), "-a", "off", "-r", "10"}
	}
	_, err := h.uhubctl(ctx, args...)
	return err
}

// uhubctl always names the hub; -f includes those that are ganged.
func (h Hub) uhubctl(ctx context.Context, args ...string) (string, error) {
	command := tool.Command{Args: append([]string{"uhubctl", "-f", "-l", h.Location}, args...), Install: "sudo apt install uhubctl"}
	output, err := command.Run(ctx)
	return output, tool.Explain(err, output)
}

// spareOthers reads uhubctl's status, which has a heading for each half of a USB 3 hub.
func (h Hub) spareOthers(status string) error {
	halves := regexp.MustCompile(`status for hub (\S+) \[([[:xdigit:]]{4}:[[:xdigit:]]{4})(.*)\]`).FindAllStringSubmatch(status, -1)
	if len(halves) == 0 {
		return fmt.Errorf("uhubctl shows no hub at %s; compare with the output of `uhubctl`", h.Location)
	}
	places, own := h.Places(), false
	victims := map[string]bool{}
	for _, half := range halves {
		location, id, traits := half[1], half[2], half[3]
		if strings.HasSuffix(traits, "nops") {
			return fmt.Errorf("the hub at %s cannot switch power; use another hub, or a relay", location)
		}
		ganged := h.Ganged || !strings.HasSuffix(traits, "ppps")
		for board, place := range places {
			onPort := usb.Below(place, usb.PortPath(location, h.Port))
			if board == h.Board {
				own = own || onPort
			} else if onPort || isBuiltIn(id) || ganged && (usb.Below(place, location) || strings.HasPrefix(place, location+"-")) {
				victims[strconv.Quote(board)] = true
			}
		}
	}
	if place, known := places[h.Board]; known && !own {
		return fmt.Errorf("the board is plugged in at %s, not into port %d of hub %s; correct its power entry", place, h.Port, h.Location)
	}
	if len(victims) > 0 {
		return fmt.Errorf("port %d of hub %s shares its power with %s, so it stays on; use a hub that switches each port, or a relay",
			h.Port, h.Location, strings.Join(slices.Sorted(maps.Keys(victims)), ", "))
	}
	return nil
}

// isBuiltIn knows the hubs inside Raspberry Pis: root hubs, the LAN951x and
// LAN7515, and the VL805. They claim to switch each port, but all sockets share one supply.
func isBuiltIn(id string) bool {
	return strings.HasPrefix(id, "1d6b:") || slices.Contains([]string{"0424:9512", "0424:9514", "0424:2514", "2109:3431"}, id)
}
