//go:build linux && (amd64 || arm64)

package main

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// openTUN makes a device and returns a bare descriptor. With stackhost's driver,
// Go's poller would be woken for packets that it does not read.
func openTUN(name string, offloads bool) (int, error) {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return 0, err
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	if offloads {
		request.SetUint16(request.Uint16() | unix.IFF_VNET_HDR)
	}
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return 0, fmt.Errorf("open /dev/net/tun: %w", err)
	}
	err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
	if err == nil && offloads {
		err = unix.IoctlSetInt(fd, unix.TUNSETOFFLOAD, unix.TUN_F_CSUM|unix.TUN_F_TSO4)
	}
	if err != nil {
		unix.Close(fd)
		return 0, fmt.Errorf("make TUN device %s: %w", name, err)
	}
	return fd, nil
}
