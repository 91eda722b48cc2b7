package sandbox

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"runtime"
	"strconv"
	"syscall"

	"github.com/vishvananda/netlink"

	"github.com/stackhost/stackhost/internal/link/tundev"
)

// keeper is the process inside.
type keeper struct {
	owner    channel
	requests <-chan request // closed when the owner has gone
	signals  <-chan os.Signal
	command  []string
}

func keep(descriptor string, command []string) error {
	runtime.LockOSThread() // the command is killed when the thread that started it ends
	fd, err := strconv.Atoi(descriptor)
	if err != nil {
		return err
	}
	owner, err := openChannel(fd)
	if err != nil {
		return err
	}
	requests := make(chan request)
	go func() {
		defer close(requests)
		for {
			var r request
			if _, err := owner.receive(&r); err != nil {
				return
			}
			requests <- r
		}
	}()
	k := &keeper{owner: owner, requests: requests, command: command}
	k.signals, _ = catchSignals()
	k.answer(reply{}, nil, prepareNetwork())
	for r := range requests {
		k.serve(r)
	}
	return nil
}

// socket is a listener or a connection of package net.
type socket interface {
	syscall.Conn
	io.Closer
}

func (k *keeper) serve(r request) {
	switch {
	case r.TUN != nil:
		device, err := openTUN(*r.TUN)
		if err != nil {
			k.answer(reply{}, nil, err)
			return
		}
		// Only the file is closed: the device is the owner's from now on.
		k.answer(reply{Info: device.Info()}, device.File(), nil)
	case r.Listen != nil:
		l, err := net.Listen(r.Listen.Network, r.Listen.Address)
		s, _ := l.(socket)
		k.answer(reply{}, s, err)
	case r.Dial != nil:
		c, err := net.DialTimeout(r.Dial.Network, r.Dial.Address, r.Dial.Timeout)
		s, _ := c.(socket)
		k.answer(reply{}, s, err)
	case r.Netlink != nil:
		f, err := tundev.NetlinkSocket(*r.Netlink)
		if err != nil {
			k.answer(reply{}, nil, err)
			return
		}
		k.answer(reply{}, f, nil)
	case r.Run:
		exit, err := k.run()
		k.answer(reply{Exit: exit}, nil, err)
	}
}

// answer replies, handing over attached unless it is nil.
func (k *keeper) answer(r reply, attached socket, err error) {
	if err != nil {
		r.Error = err.Error()
	}
	if attached != nil {
		defer attached.Close()
	}
	if k.owner.send(r, attached) != nil {
		k.owner.Close() // so that neither side waits for the other
	}
}

func prepareNetwork() error {
	lo, err := netlink.LinkByName("lo")
	if err == nil {
		err = netlink.LinkSetUp(lo)
	}
	if err != nil {
		return fmt.Errorf("bring up lo: %w", err)
	}
	// For a ping that drops its capabilities. /proc/sys may be read-only.
	_ = os.WriteFile("/proc/sys/net/ipv4/ping_group_range", fmt.Appendf(nil, "%d %[1]d", os.Getegid()), 0)
	return nil
}

const tunPath = "/dev/net/tun"

func openTUN(d Device) (*tundev.Device, error) {
	// The usual advice, to get CAP_NET_ADMIN, would be wrong here: we have it.
	f, err := os.OpenFile(tunPath, os.O_RDWR, 0)
	switch {
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%w; run as root, or have root give it the usual mode: chmod 666 %s", err, tunPath)
	case err != nil:
		return nil, fmt.Errorf("%w; load the driver (modprobe tun), or start the container with --device %s",
			err, tunPath)
	}
	f.Close()

	device, err := tundev.Open(tundev.Config{
		Name: d.Name, Offload: d.Offload, MTU: d.MTU, Addresses: d.Addresses, Ethernet: d.Ethernet, MAC: d.MAC,
	})
	if err != nil {
		return nil, err
	}
	if err := addRoutes(device.Name(), d.Peers); err != nil {
		return nil, errors.Join(err, device.Close())
	}
	return device, nil
}

func addRoutes(device string, peers []netip.Prefix) error {
	link, err := netlink.LinkByName(device)
	if err != nil {
		return err
	}
	for _, peer := range peers {
		addr := peer.Addr()
		for _, bits := range []int{addr.BitLen(), 0} {
			to := netip.PrefixFrom(addr, bits).Masked()
			err := netlink.RouteAdd(&netlink.Route{
				LinkIndex: link.Attrs().Index,
				Scope:     netlink.SCOPE_LINK,
				Dst:       &net.IPNet{IP: to.Addr().AsSlice(), Mask: net.CIDRMask(bits, addr.BitLen())},
			})
			if err != nil && !errors.Is(err, fs.ErrExist) {
				return fmt.Errorf("add a route to %s over %s: %w", to, device, err)
			}
		}
	}
	return nil
}
