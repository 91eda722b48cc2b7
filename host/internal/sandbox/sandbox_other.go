//go:build !linux

package sandbox

import (
	"context"
	"errors"
	"net"

	"github.com/stackhost/stackhost/drivers"
)

var errNotLinux = errors.New("network namespaces exist only on Linux")

// Sandbox cannot be made on this system.
type Sandbox struct{}

// New fails on this system.
func New([]string) (*Sandbox, error) { return nil, errNotLinux }

// OpenTUN fails on this system.
func (*Sandbox) OpenTUN(Device) (drivers.Driver, error) { return nil, errNotLinux }

// Listen fails on this system.
func (*Sandbox) Listen(_, _ string) (net.Listener, error) { return nil, errNotLinux }

// DialContext fails on this system.
func (*Sandbox) DialContext(_ context.Context, _, _ string) (net.Conn, error) {
	return nil, errNotLinux
}

// Run fails on this system.
func (*Sandbox) Run() (Exit, error) { return Exit{}, errNotLinux }

// Close does nothing on this system.
func (*Sandbox) Close() error { return nil }

func keep(string, []string) error { return errNotLinux }
