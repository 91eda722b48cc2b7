//go:build !linux

package tundev

import (
	"errors"
	"fmt"
	"runtime"
	"strings"

	"github.com/stackhost/stackhost/drivers"
)

// Device is an open TUN device, of which this system has none.
type Device struct{ drivers.Driver }

// UseBigTCP does nothing.
func (*Device) UseBigTCP() {}

// UseBigTCPWhereItHelps does nothing.
func (*Device) UseBigTCPWhereItHelps() {}

// Open fails with [errors.ErrUnsupported].
func Open(c Config) (*Device, error) { return nil, unsupported(strings.ToLower(c.kind())) }

// OpenPacket fails with [errors.ErrUnsupported].
func OpenPacket(Config) (*Device, error) { return nil, unsupported("packet") }

func unsupported(driver string) error {
	return fmt.Errorf("the %s driver needs Linux, and this is %s (%w); the pipe driver runs anywhere",
		driver, runtime.GOOS, errors.ErrUnsupported)
}
