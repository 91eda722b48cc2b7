// Package fd is a link on a descriptor that another program has opened, so that
// the stack needs no privilege of its own. The descriptor is a Linux TUN device,
// or a connected datagram or seqpacket socket with one IP packet in each message.
package fd

import (
	"fmt"
	"os"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/plugins"
)

func init() {
	plugins.Register(plugins.Driver, plugins.Info{
		Name:        "fd",
		Description: "an inherited descriptor: a TUN device, or a datagram or seqpacket socket",
	}, Open)
}

const defaultMTU = 1500

// Settings describes a link. A zero field means its default.
type Settings struct {
	FD  *int `setting:"fd,required" min:"0" max:"2147483647" help:"number of the descriptor; 3 is the first after standard error"`
	MTU int  `setting:"mtu" min:"0" max:"65535" help:"largest IP packet in bytes, from 68; 0 means that of a TUN device in this network namespace, or else 1500"`
}

// Validate finds the mistakes that show without the descriptor.
func (s Settings) Validate() error {
	if s.MTU != 0 && (s.MTU < 68 || s.MTU > 65535) {
		return fmt.Errorf("mtu %d is not between 68 and 65535", s.MTU)
	}
	return nil
}

// Open takes over a descriptor that the process inherited, and refuses any that
// it opened itself. On Windows it fails with [errors.ErrUnsupported].
func Open(s Settings) (drivers.Driver, error) {
	if err := plugins.Resolve(&s); err != nil {
		return nil, err
	}
	d, err := inherit(*s.FD, s.MTU)
	if err != nil {
		return nil, fmt.Errorf("descriptor %d: %w", *s.FD, err)
	}
	return d, nil
}

// FromFile is [Open] for a descriptor that the program holds. It works on a copy,
// so the caller still closes f. It does not use s.FD.
func FromFile(f *os.File, s Settings) (d drivers.Driver, err error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	raw, err := f.SyscallConn()
	if err != nil {
		return nil, err
	}
	if err := raw.Control(func(fd uintptr) { d, err = adopt(int(fd), s.MTU) }); err != nil {
		return nil, err
	}
	return d, err
}
