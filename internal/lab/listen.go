package lab

import (
	"cmp"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
)

// Listen is where a gateway takes real clients, as host:port. A port alone is on loopback.
type Listen string

// UnmarshalText reads 8080, ":8080" or "0.0.0.0:8080".
func (l *Listen) UnmarshalText(text []byte) error {
	address := strings.TrimSpace(string(text))
	if !strings.Contains(address, ":") {
		address = ":" + address
	}
	host, port, err := net.SplitHostPort(address)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return fmt.Errorf(`%.80q is not an address to listen on; give a port, such as 8080, or "0.0.0.0:8080" to let other hosts in`, text)
	}
	*l = Listen(net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port))
	return nil
}

// MarshalText writes what UnmarshalText reads.
func (l Listen) MarshalText() ([]byte, error) { return []byte(l), nil }

// Gateway returns the entry of a gateway, which is blank if the lab has none.
func (l *Lab) Gateway(name string) Gateway {
	if i := slices.IndexFunc(l.Gateways, func(g Gateway) bool { return g.Name == name }); i >= 0 {
		return l.Gateways[i]
	}
	return Gateway{Name: name}
}
