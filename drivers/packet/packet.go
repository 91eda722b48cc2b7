// Package packet joins an existing Ethernet interface of Linux, such as one end of
// a veth pair, through an AF_PACKET socket. It needs CAP_NET_RAW.
//
// The stack is one more station on the interface's network, with an Ethernet
// address of its own, and hears only frames for that address and for groups. Give
// it IP addresses that the kernel does not have. It reaches the hosts beyond the
// interface, but not the kernel on the interface itself.
//
// An interface that is down is brought up, which needs CAP_NET_ADMIN. Close leaves
// it as it was found.
package packet

import (
	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/link/tundev"
	"github.com/stackhost/stackhost/plugins"
)

func init() {
	plugins.Register(plugins.Driver, plugins.Info{
		Name:        "packet",
		Description: "an existing Linux Ethernet interface through AF_PACKET, with checksum and segmentation offload",
	}, Open)
}

// Settings describes a link. A zero field means its default.
type Settings struct {
	Interface string `setting:"interface,required" help:"existing Ethernet interface to join, like veth0"`
	NoOffload bool   `setting:"offload,invert" help:"exchange TCP packets of up to 64 KiB whole, without checksums"`
	MAC       string `setting:"mac" help:"the stack's Ethernet address, like 02:00:00:00:00:01; by default made from the interface's, so a second stack there needs one"`
}

func (s Settings) config() tundev.Config {
	return tundev.Config{Name: s.Interface, Offload: !s.NoOffload, Ethernet: true, MAC: s.MAC}
}

// Validate finds the mistakes that show without touching an interface.
func (s Settings) Validate() error { return s.config().Validate() }

// Open joins the interface. On systems other than Linux it fails with
// [errors.ErrUnsupported].
func Open(s Settings) (drivers.Driver, error) {
	if err := plugins.Resolve(&s); err != nil {
		return nil, err
	}
	device, err := tundev.OpenPacket(s.config())
	if err != nil {
		return nil, err
	}
	return device, nil
}
