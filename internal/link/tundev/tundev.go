// Package tundev opens Linux TUN and TAP devices and packet sockets, and moves
// packets through them. It is apart from their drivers so that one process can
// open a device and hand its descriptor to another.
package tundev

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
)

// Config describes a device.
type Config struct {
	// Name is the device to attach to or, if there is none, to make. The kernel
	// picks a free name if it is empty, and a free number for a "%d" in it.
	Name string
	// Offload lets TCP packets of up to 64 KiB cross whole, without checksums.
	Offload bool
	// MTU, if zero, is left as it is: 1500 on a new device.
	MTU int
	// Addresses are put on the kernel's side.
	Addresses []netip.Prefix
	// Ethernet asks for frames: a TAP device instead of a TUN device.
	Ethernet bool
	// MAC is our own Ethernet address, not the kernel's. It may be empty.
	MAC string
}

func (c Config) kind() string {
	if c.Ethernet {
		return "TAP"
	}
	return "TUN"
}

func parseMAC(text string) (mac [6]byte, err error) {
	if text == "" {
		return mac, nil
	}
	b, err := net.ParseMAC(text)
	if err != nil || len(b) != len(mac) || b[0]&1 != 0 || [6]byte(b) == mac {
		return mac, fmt.Errorf("mac %q is not a unicast Ethernet address, like 02:00:00:00:00:01", text)
	}
	return [6]byte(b), nil
}

const (
	maxNameLen = 15
	minMTU     = 68
	minMTUIPv6 = 1280
	maxMTU     = 65535
)

// Validate finds the mistakes that show without touching a device.
func (c Config) Validate() error {
	pattern := strings.Replace(c.Name, "%d", "0", 1)
	switch {
	case len(c.Name) > maxNameLen:
		return fmt.Errorf("device name %q is too long: Linux allows %d bytes", c.Name, maxNameLen)
	case c.Name == ".", c.Name == "..", strings.ContainsAny(pattern, "/:% \t\n\v\f\r\x00"):
		return fmt.Errorf("device name %q is not one that Linux allows; use a name like tun0", c.Name)
	case c.MTU != 0 && (c.MTU < minMTU || c.MTU > maxMTU):
		return fmt.Errorf("mtu %d is not between %d and %d", c.MTU, minMTU, maxMTU)
	}
	seen := map[netip.Addr]bool{}
	for _, p := range c.Addresses {
		a := p.Addr()
		switch {
		case !p.IsValid(), a.IsUnspecified(), a.IsMulticast(), a.Is4In6():
			return fmt.Errorf("host address %v is not a unicast address with a prefix length, like 10.77.0.1/24", p)
		case seen[a]:
			return fmt.Errorf("host address %v is given twice", a)
		case a.Is6() && c.MTU != 0 && c.MTU < minMTUIPv6:
			return fmt.Errorf("host address %v needs an mtu of at least %d, not %d", p, minMTUIPv6, c.MTU)
		}
		seen[a] = true
	}
	_, err := parseMAC(c.MAC)
	return err
}
