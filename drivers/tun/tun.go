// Package tun is a link to the Linux kernel through a TUN device.
//
// If the device does not exist the driver makes it, which needs CAP_NET_ADMIN,
// and it goes when the driver is closed. An existing device is left as it was
// found, and needs no privilege if it belongs to the user and is already up and
// addressed:
//
//	ip tuntap add dev tun0 mode tun user alice
//	ip address add 10.77.0.1/24 dev tun0
//	ip link set tun0 up
package tun

import (
	"net/netip"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/link/tundev"
	"github.com/stackhost/stackhost/plugins"
)

func init() {
	plugins.Register(plugins.Driver, plugins.Info{
		Name:        "tun",
		Description: "a Linux TUN device, with checksum and segmentation offload",
	}, Open)
}

// Settings describes a device. A zero field means its default.
type Settings struct {
	Device        string         `setting:"device" help:"device to attach to, or to make if there is none; without a name the kernel picks a free one"`
	NoOffload     bool           `setting:"offload,invert" help:"exchange TCP packets of up to 64 KiB whole, without checksums"`
	BigTCP        *bool          `setting:"big_tcp" help:"with offload, hand Linux 6.7 or later IPv4 packets of up to 256 KiB, whose length field is zero; by default only those that end on this machine and meet no packet filter"`
	MTU           int            `setting:"mtu" min:"0" max:"65535" help:"largest IP packet in bytes, from 68; 0 keeps the device's, which for a new one is 1500"`
	HostAddresses []netip.Prefix `setting:"host_addresses" help:"addresses to put on the kernel's side of the device, like 10.77.0.1/24"`

	// NoBigTCP is the same as a BigTCP of false, and overrides it.
	NoBigTCP bool
}

func (s Settings) config() tundev.Config {
	return tundev.Config{Name: s.Device, Offload: !s.NoOffload, MTU: s.MTU, Addresses: s.HostAddresses}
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
	switch {
	case s.NoBigTCP:
	case s.BigTCP == nil:
		device.UseBigTCPWhereItHelps()
	case *s.BigTCP:
		device.UseBigTCP()
	}
	return device, nil
}
