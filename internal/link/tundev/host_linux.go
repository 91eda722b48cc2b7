package tundev

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// queueLen is how many packets the kernel holds for us before it drops them. Its
// own 500 are less than one fast connection's window without offload.
const queueLen = 4096

// hostSide is the kernel's side of a device.
type hostSide struct {
	netlink *netlink.Handle // tied to the device's namespace
	link    netlink.Link
	undo    []func() error
}

// configure applies c and returns the device's MTU.
func (h *hostSide) configure(name string, persistent bool, c Config) (mtu int, err error) {
	h.netlink, err = netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return 0, fmt.Errorf("open netlink: %w", err)
	}
	h.link, err = h.netlink.LinkByName(name)
	if err != nil {
		return 0, fmt.Errorf("look it up: %w", err)
	}
	was := *h.link.Attrs()
	if !persistent {
		_ = h.netlink.LinkSetTxQLen(h.link, queueLen) // only speed depends on it
		defer h.release()                             // all goes with the device
	}

	mtu = was.MTU
	if c.MTU != 0 && c.MTU != mtu {
		if err := h.netlink.LinkSetMTU(h.link, c.MTU); err != nil {
			return 0, explainChange(err, fmt.Sprintf("link set %s mtu %d", name, c.MTU))
		}
		h.undo = append(h.undo, func() error { return h.netlink.LinkSetMTU(h.link, was.MTU) })
		mtu = c.MTU
	}
	c.MTU = mtu
	if err := c.Validate(); err != nil {
		return 0, err
	}
	if was.Flags&net.FlagUp == 0 {
		if err := h.netlink.LinkSetUp(h.link); err != nil {
			return 0, explainChange(err, fmt.Sprintf("link set %s up", name))
		}
		h.undo = append(h.undo, func() error { return h.netlink.LinkSetDown(h.link) })
	}
	for _, p := range c.Addresses {
		if err := h.addAddress(p); err != nil {
			return 0, err
		}
	}
	return mtu, nil
}

func (h *hostSide) addAddress(p netip.Prefix) error {
	address := &netlink.Addr{IPNet: &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}}
	// If the list cannot be had, adding the address will say what is wrong.
	present, _ := h.netlink.AddrList(h.link, netlink.FAMILY_ALL)
	if slices.ContainsFunc(present, address.Equal) {
		return nil
	}
	if p.Addr().Is6() {
		address.Flags = unix.IFA_F_NODAD
	}
	name := h.link.Attrs().Name
	switch err := h.netlink.AddrAdd(h.link, address); {
	case p.Addr().Is6() && (errors.Is(err, unix.EACCES) || errors.Is(err, unix.EOPNOTSUPP)):
		return fmt.Errorf("add %v: %w; IPv6 is off here: "+
			"leave the address out, or see the sysctl net.ipv6.conf.default.disable_ipv6", p, err)
	case errors.Is(err, unix.EEXIST):
		return fmt.Errorf("add %v: %w; the device has that address with another prefix length: "+
			"see ip address show %s", p, err, name)
	case err != nil:
		return explainChange(err, fmt.Sprintf("address add %v dev %s", p, name))
	}
	h.undo = append(h.undo, func() error { return h.netlink.AddrDel(h.link, address) })
	if p.Addr().Is6() && p.Addr().IsGlobalUnicast() {
		h.awaitLocalRoute(address.IP)
	}
	return nil
}

// awaitLocalRoute waits, for a second at most, until the kernel takes packets
// for a new IPv6 address. It finishes that in the background, and a SYN sent
// sooner would be lost.
func (h *hostSide) awaitLocalRoute(ip net.IP) {
	for range 1000 {
		if routes, _ := h.netlink.RouteGet(ip); len(routes) > 0 && routes[0].Type == unix.RTN_LOCAL {
			return
		}
		time.Sleep(time.Millisecond)
	}
}

// explainChange names a failed change by the arguments with which ip(8) makes it.
func explainChange(err error, arguments string) error {
	if errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("%w; run as root or with CAP_NET_ADMIN, or have root run: ip %s", err, arguments)
	}
	return fmt.Errorf("%s: %w", arguments, err)
}

// restore takes back the changes to a device that outlives us.
func (h *hostSide) restore() error {
	defer h.release()
	var errs []error
	for _, undo := range slices.Backward(h.undo) {
		// Someone else may have removed the device or the address first.
		if err := undo(); !errors.Is(err, unix.ENODEV) && !errors.Is(err, unix.EADDRNOTAVAIL) {
			errs = append(errs, err)
		}
	}
	return errors.Join(errs...)
}

func (h *hostSide) release() {
	if h.netlink != nil {
		h.netlink.Close()
	}
	*h = hostSide{}
}
