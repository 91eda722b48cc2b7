package host

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"reflect"
	"slices"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/drivers"
	_ "github.com/stackhost/stackhost/drivers/tap" // for deviceOf
	_ "github.com/stackhost/stackhost/drivers/tun" // for privateNetwork
	"github.com/stackhost/stackhost/host/internal/sandbox"
	"github.com/stackhost/stackhost/internal/settings/schema"
)

// privateNetwork returns the file that exec and demo use when given none. It
// leaves the kernel's addresses to deviceOf, so that they follow an override of ours.
func privateNetwork() []byte {
	addresses := `10.77.0.2/24, "fd77::2/64"`
	if exists("/proc/net/tcp") && !exists("/proc/net/if_inet6") { // Linux without IPv6
		addresses = "10.77.0.2/24"
	}
	return fmt.Appendf(nil, `
links:
  - {name: wire, addresses: [%s], driver: {name: tun, device: tun0}}
services:
  - {type: echo, listen: ":7"}
  - {type: discard, listen: ":9"}
  - {type: chargen, listen: ":19"}
  - {type: http, listen: ":80"}
log: {level: warn}
`, addresses)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

func isTUN(l config.Link) bool { return l.Driver.Name == "tun" }

func hasDevice(l config.Link) bool { return isTUN(l) || l.Driver.Name == "tap" }

// inside opens links so that their TUN and TAP devices are in box. Other drivers
// open as usual.
func inside(box *sandbox.Sandbox) func(config.Link) (drivers.Driver, error) {
	return func(l config.Link) (drivers.Driver, error) {
		if !hasDevice(l) {
			return l.Open()
		}
		device, err := deviceOf(l)
		if err != nil {
			return nil, err
		}
		return box.OpenTUN(device)
	}
}

// deviceOf describes the device of a tun or tap link. Nobody else can have addressed
// the kernel's side of it, so without host_addresses it gets free ones.
func deviceOf(l config.Link) (sandbox.Device, error) {
	var s struct { // the settings of either driver
		Device        string         `setting:"device"`
		NoOffload     bool           `setting:"offload,invert"`
		BigTCP        *bool          `setting:"big_tcp"`
		MTU           int            `setting:"mtu"`
		HostAddresses []netip.Prefix `setting:"host_addresses"`
		MAC           string         `setting:"mac"`
	}
	fields, err := schema.Describe(reflect.TypeOf(s))
	if err == nil {
		err = schema.Fill(reflect.ValueOf(&s).Elem(), fields, l.Driver.Settings)
	}
	if len(s.HostAddresses) == 0 {
		s.HostAddresses = neighbours(l.Addresses)
	}
	return sandbox.Device{
		Name: s.Device, Offload: !s.NoOffload, BigTCP: s.BigTCP, MTU: s.MTU,
		Addresses: s.HostAddresses, Peers: l.Addresses, Ethernet: !isTUN(l), MAC: s.MAC,
	}, err
}

// neighbours returns the first free address of each network that has one.
func neighbours(taken []netip.Prefix) (free []netip.Prefix) {
	for _, p := range taken {
		addr := p.Masked().Addr()
		pointToPoint := p.Bits() >= addr.BitLen()-1 // uses its first and last address (RFC 3021, 6164)
		if !pointToPoint {
			addr = addr.Next()
		}
		for slices.ContainsFunc(taken, func(q netip.Prefix) bool { return q.Addr() == addr }) {
			addr = addr.Next()
		}
		broadcast := addr.Is4() && !pointToPoint && !p.Contains(addr.Next())
		if next := netip.PrefixFrom(addr, p.Bits()); p.Contains(addr) && !broadcast && !slices.Contains(free, next) {
			free = append(free, next)
		}
	}
	return free
}
