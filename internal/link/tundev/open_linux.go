package tundev

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/drivers"
)

const clonePath = "/dev/net/tun"

// Open makes or attaches to a device in the calling thread's network namespace,
// addresses it and brings it up. It changes only what differs from c, so a device
// prepared for the user needs no privilege.
func Open(c Config) (*Device, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	d, err := open(c)
	if err != nil {
		return nil, fmt.Errorf("%s device %s: %w", c.kind(), cmp.Or(c.Name, "(unnamed)"), err)
	}
	return d, nil
}

func open(c Config) (*Device, error) {
	fd, err := unix.Open(clonePath, unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	switch {
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("open %s: %w; give it its usual mode (chmod 666), "+
			"or start the container with --device %[1]s", clonePath, err)
	case err != nil:
		return nil, fmt.Errorf("open %s: %w; load the driver (modprobe tun), "+
			"or start the container with --device %[1]s", clonePath, err)
	}
	offload, err := attach(fd, c)
	if err != nil {
		unix.Close(fd)
		return nil, err
	}
	d, err := newDevice(fd, c.info(offload))
	if err != nil {
		return nil, err
	}
	d.info.MTU, err = d.host.configure(d.name, d.persistent, c)
	if err != nil {
		d.Close()
		return nil, err
	}
	d.ObserveHere()
	return d, nil
}

// attach binds fd to the device, and reports whether it has offloads.
func attach(fd int, c Config) (offload bool, err error) {
	mode := netlink.TUNTAP_MODE_TUN
	other := "TAP"
	if c.Ethernet {
		mode = netlink.TUNTAP_MODE_TAP
		other = "TUN"
	}
	flags := uint16(mode) | unix.IFF_NO_PI
	if link, err := netlink.LinkByName(c.Name); err == nil {
		existing, ok := link.(*netlink.Tuntap)
		switch {
		case !ok:
			return false, fmt.Errorf("the name belongs to a device of type %q; choose another", link.Type())
		case existing.Mode != mode:
			return false, fmt.Errorf("the name belongs to a %s device; choose another", other)
		case existing.Queues > 0:
			// The kernel would let us join, and give us some of the other's flows.
			return false, explainAttach(unix.EBUSY, c)
		}
		flags |= uint16(existing.Flags) & unix.IFF_MULTI_QUEUE
	}

	if c.Offload {
		err = setInterface(fd, c.Name, flags|unix.IFF_VNET_HDR)
		if err == nil {
			return true, enableOffload(fd)
		}
	}
	// Some sandboxes' kernels know no virtio header.
	if !c.Offload || errors.Is(err, unix.EINVAL) {
		err = setInterface(fd, c.Name, flags)
	}
	if err != nil {
		return false, explainAttach(err, c)
	}
	disableOffload(fd) // a persistent device keeps those of its last user
	return false, nil
}

func setInterface(fd int, name string, flags uint16) error {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return err
	}
	request.SetUint16(flags)
	return unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
}

func enableOffload(fd int) error {
	// A persistent device keeps the header size of its last user.
	if err := unix.IoctlSetPointerInt(fd, unix.TUNSETVNETHDRSZ, headerLen); err != nil {
		return fmt.Errorf("set the offload header's size: %w; set offload to false", err)
	}
	// This is only what we accept. A kernel that refuses sends plain packets.
	const all = unix.TUN_F_CSUM | unix.TUN_F_TSO4 | unix.TUN_F_TSO6 | unix.TUN_F_TSO_ECN
	if unix.IoctlSetInt(fd, unix.TUNSETOFFLOAD, all) != nil {
		disableOffload(fd)
	}
	return nil
}

// disableOffload can fail only where there are no offloads to disable.
func disableOffload(fd int) { _ = unix.IoctlSetInt(fd, unix.TUNSETOFFLOAD, 0) }

func explainAttach(err error, c Config) error {
	mode := strings.ToLower(c.kind())
	switch {
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w; run as root or with CAP_NET_ADMIN, use `stackhost exec`, which needs neither, "+
			"or have root prepare the device: ip tuntap add dev %s mode %s user %d",
			err, cmp.Or(c.Name, mode+"0"), mode, os.Geteuid())
	case errors.Is(err, unix.EBUSY):
		return fmt.Errorf("%w; another program or link has it open: stop that, or choose another device", err)
	}
	return os.NewSyscallError("TUNSETIFF", err)
}

// FromFile returns the device behind f, which came from [Device.File], perhaps
// in another process, together with info. It closes f, also when it fails.
// The caller should go on to [Device.Observe] its namespace.
func FromFile(f *os.File, info drivers.Info) (*Device, error) {
	raw, err := f.SyscallConn()
	if err != nil {
		return nil, fmt.Errorf("TUN descriptor: %w", err)
	}
	defer f.Close()
	// A copy is needed, as f may have been made without the runtime's poller.
	var fd int
	var dupErr error
	err = raw.Control(func(from uintptr) { fd, dupErr = unix.FcntlInt(from, unix.F_DUPFD_CLOEXEC, 0) })
	err = cmp.Or(err, dupErr)
	if err != nil {
		return nil, fmt.Errorf("TUN descriptor: %w", err)
	}
	return newDevice(fd, info)
}

// newDevice takes over fd. It must be attached already: the poller would never
// hear from a descriptor that it was given before that.
func newDevice(fd int, info drivers.Info) (*Device, error) {
	var request unix.Ifreq
	err := cmp.Or(unix.IoctlIfreq(fd, unix.TUNGETIFF, &request), unix.SetNonblock(fd, true))
	if err == nil && info.ChecksumOffload != (request.Uint16()&unix.IFF_VNET_HDR != 0) {
		err = errors.New("its offload setting is not the one expected")
	}
	if err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("not a usable TUN descriptor: %w", err)
	}
	d := &Device{
		name:       request.Name(),
		kind:       Config{Ethernet: info.Framing == drivers.FramingEthernet}.kind() + " device",
		info:       info,
		persistent: request.Uint16()&unix.IFF_PERSIST != 0,
	}
	d.file = os.NewFile(uintptr(fd), clonePath)
	d.raw, _ = d.file.SyscallConn() // it fails only for a nil file
	d.reader.pollable = true
	d.reader.init(info.ChecksumOffload, info)
	d.writer.init(info.ChecksumOffload, info)
	return d, nil
}
