//go:build unix

package fd

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/drivers"
)

var errKind = errors.New("it is neither a Linux TUN device nor a datagram or seqpacket socket")

func inherit(fd, mtu int) (drivers.Driver, error) {
	// Go opens everything with FD_CLOEXEC, and nothing inherited can have it.
	if flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0); err != nil || flags&unix.FD_CLOEXEC != 0 {
		return nil, errors.New("it was not inherited, or another link has it; " +
			"the program that starts this one must leave it open")
	}
	d, err := adopt(fd, mtu)
	if err == nil && fd > unix.Stderr { // a later file must not become a standard stream
		unix.Close(fd)
	}
	return d, err
}

// adopt returns a driver on a copy of fd.
func adopt(fd, mtu int) (drivers.Driver, error) {
	switch kind, err := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TYPE); {
	case err != nil:
		return openTUN(fd, mtu)
	case kind == unix.SOCK_STREAM:
		return nil, errors.New("it is a stream socket, which does not keep packets apart; " +
			"use SOCK_DGRAM or SOCK_SEQPACKET")
	case kind != unix.SOCK_DGRAM && kind != unix.SOCK_SEQPACKET:
		return nil, errKind
	default:
		return openSocket(fd, mtu, kind == unix.SOCK_SEQPACKET)
	}
}

// duplicate returns a copy of fd that waits in the runtime's poller.
func duplicate(fd int) (*os.File, error) {
	if err := unix.SetNonblock(fd, true); err != nil {
		return nil, err
	}
	own, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(own), "link"), nil
}
