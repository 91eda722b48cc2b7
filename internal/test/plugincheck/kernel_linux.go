package plugincheck

import (
	"io"
	"net"

	"github.com/vishvananda/netlink"

	"github.com/stackhost/stackhost/internal/test/drivertest"
)

// kernelEcho makes the kernel answer the checks' datagrams on a device.
func kernelEcho(index int) (io.Closer, error) {
	device, err := netlink.LinkByIndex(index)
	if err != nil {
		return nil, err
	}
	address := &net.IPNet{IP: drivertest.Echo.Addr().AsSlice(), Mask: net.CIDRMask(24, 32)}
	if err := netlink.AddrReplace(device, &netlink.Addr{IPNet: address}); err != nil {
		return nil, err
	}
	if err := netlink.LinkSetUp(device); err != nil {
		return nil, err
	}
	return drivertest.ListenEcho()
}
