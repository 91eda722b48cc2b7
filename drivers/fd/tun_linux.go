package fd

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/link/tundev"
)

func openTUN(fd, mtu int) (drivers.Driver, error) {
	const virtioHeaderLen = 10
	var request unix.Ifreq
	switch err := unix.IoctlIfreq(fd, unix.TUNGETIFF, &request); {
	case errors.Is(err, unix.EBADFD):
		return nil, errors.New("it is /dev/net/tun, but attached to no device; call TUNSETIFF first")
	case err != nil:
		return nil, errKind
	case request.Uint16()&unix.IFF_TUN == 0:
		return nil, errors.New("it is a TAP device; pass a TUN device, or use the tap driver")
	}
	// The descriptor cannot tell these two things: TUNGETIFF gives IFF_NO_PI's bit
	// another meaning too. A device in another namespace is taken on trust.
	link, _ := netlink.LinkByName(request.Name())
	if device, ok := link.(*netlink.Tuntap); ok {
		if device.Flags&netlink.TUNTAP_NO_PI == 0 {
			return nil, errors.New("the TUN device puts a header before each packet; attach with IFF_NO_PI")
		}
		mtu = cmp.Or(mtu, device.MTU)
	}
	offload := request.Uint16()&unix.IFF_VNET_HDR != 0
	if offload {
		if err := unix.IoctlSetPointerInt(fd, unix.TUNSETVNETHDRSZ, virtioHeaderLen); err != nil {
			return nil, fmt.Errorf("set the offload header's size: %w", err)
		}
	}
	f, err := duplicate(fd)
	if err != nil {
		return nil, err
	}
	info := drivers.Info{MTU: cmp.Or(mtu, defaultMTU), ChecksumOffload: offload, SegmentOffload: offload}
	device, err := tundev.FromFile(f, info)
	if err != nil {
		return nil, err
	}
	if link != nil {
		device.ObserveHere()
	}
	return device, nil
}
