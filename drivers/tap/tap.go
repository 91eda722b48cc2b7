// Package tap is an Ethernet link to the Linux kernel through a TAP device, which
// unlike a TUN device can join a bridge.
//
// If the device does not exist the driver makes it, which needs CAP_NET_ADMIN,
// and it goes when the driver is closed. An existing device is left as it was
// found, and needs no privilege if it belongs to the user and is already up and
// addressed:
//
//	ip tuntap add dev tap0 mode tap user alice
//	ip address add 10.77.0.1/24 dev tap0
//	ip link set tap0 up
package tap

import (
	"net/netip"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/link/tundev"
	"github.com/stackhost/stackhost/plugins"
)

func init() {
	plugins.Register(plugins.Driver, plugins.Info{
		Name:        "tap",
		Description: "a Linux TAP device: Ethernet, with checksum and segmentation offload",
	}, Open)
}

// Settings describes a device. A zero field means its default.
type Settings struct {
	Device        string         `setting:"device" help:"device to attach to, or to make if there is none; without a name the kernel picks a free one"`
	NoOffload     bool           `setting:"offload,invert" help:"exchange TCP packets of up to 64 KiB whole, without checksums"`
	MTU           int            `setting:"mtu" min:"0" max:"65535" help:"largest IP packet in bytes, from 68; 0 keeps the device's, which for a new one is 1500"`
	HostAddresses []netip.Prefix `setting:"host_addresses" help:"addresses to put on the kernel's side of the device, like 10.77.0.1/24"`
	MAC           string         `setting:"mac" help:"the stack's Ethernet address, like 02:00:00:00:00:01; by default made from the link's name and addresses"`
}

func (s Settings) config() tundev.Config {
	return tundev.Config{
		Name:      s.Device,
		Offload:   !s.NoOffload,
		MTU:       s.MTU,
		Addresses: s.HostAddresses,
		Ethernet:  true,
		MAC:       s.MAC,
	}
}

// Validate finds the mistakes that show without touching a device.
func (s Settings) Validate() error { return s.config().Validate() }

// Open makes the device or attaches to it, addresses it and brings it up. On
// systems other than Linux it fails with [errors.ErrUnsupported].
func Open(s Settings) (drivers.Driver, error) {
	if err := plugins.Resolve(&s); err != nil {
		return nil, err
	}
	device, err := tundev.Open(s.config())
	if err != nil {
		return nil, err
	}
	return device, nil
}
