package tun_test

import (
	"errors"
	"fmt"
	"net"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/tun"
	"github.com/stackhost/stackhost/internal/test/drivertest"
	"github.com/stackhost/stackhost/internal/test/testenv"
)

func inNamespace(t *testing.T) bool {
	t.Helper()
	testenv.Need(t, unix.Access("/dev/net/tun", unix.R_OK|unix.W_OK) == nil, "/dev/net/tun")
	return testenv.InNamespace(t)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// open opens tun0, with the kernel at 10.77.0.1 and fd77::1.
func open(t *testing.T, s tun.Settings) drivers.Driver {
	t.Helper()
	s.Device = "tun0"
	s.HostAddresses = prefixes("10.77.0.1/24 fd77::1/64")
	d, err := tun.Open(s)
	must(t, err)
	drivertest.Own(t, d)
	return d
}

func link(t *testing.T) netlink.Link {
	t.Helper()
	l, err := netlink.LinkByName("tun0")
	must(t, err)
	return l
}

// state describes tun0 as the kernel has it.
func state(t *testing.T) string {
	t.Helper()
	l := link(t)
	all, err := netlink.AddrList(l, netlink.FAMILY_ALL)
	must(t, err)
	all = slices.DeleteFunc(all, func(a netlink.Addr) bool { return a.IP.IsLinkLocalUnicast() })
	s := fmt.Sprintf("up %t, mtu %d", l.Attrs().Flags&net.FlagUp != 0, l.Attrs().MTU)
	for _, a := range all {
		s += ", " + a.IPNet.String()
	}
	return s
}

// persist leaves a device behind as an earlier program might, with offloads on
// and a longer header than ours.
func persist(t *testing.T, name string, flags uint16) {
	t.Helper()
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC, 0)
	must(t, err)
	defer unix.Close(fd)
	request, err := unix.NewIfreq(name)
	must(t, err)
	request.SetUint16(flags | unix.IFF_VNET_HDR)
	must(t, unix.IoctlIfreq(fd, unix.TUNSETIFF, request))
	must(t, unix.IoctlSetPointerInt(fd, unix.TUNSETVNETHDRSZ, 12))
	must(t, unix.IoctlSetInt(fd, unix.TUNSETOFFLOAD, unix.TUN_F_CSUM|unix.TUN_F_TSO4|unix.TUN_F_TSO6))
	must(t, unix.IoctlSetInt(fd, unix.TUNSETOWNER, unix.Geteuid()))
	must(t, unix.IoctlSetInt(fd, unix.TUNSETPERSIST, 1))
}

func refused(t *testing.T, s tun.Settings, want string) {
	t.Helper()
	if _, err := tun.Open(s); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("Open(%+v) = %v, want %q", s, err, want)
	}
}

func TestContract(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	for _, s := range []tun.Settings{{}, {NoOffload: true}, {NoOffload: true, MTU: 9000}} {
		t.Run(fmt.Sprintf("offload=%t,mtu=%d", !s.NoOffload, s.MTU), func(t *testing.T) {
			drivertest.Run(t, func(t *testing.T) drivers.Driver {
				d := open(t, s)
				echo, err := drivertest.ListenEcho()
				must(t, err)
				t.Cleanup(func() { echo.Close() })
				return d
			})
		})
	}
}

func TestNewDeviceGoesWithTheDriver(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	d := open(t, tun.Settings{MTU: 1400})
	if got := state(t); got != "up true, mtu 1400, 10.77.0.1/24, fd77::1/64" {
		t.Error(got)
	}
	if got := d.Info(); got != (drivers.Info{MTU: 1400, ChecksumOffload: true, SegmentOffload: true}) {
		t.Errorf("Info = %+v", got)
	}
	must(t, d.Close())
	if _, err := netlink.LinkByName("tun0"); err == nil {
		t.Error("the device is still there")
	}

	d, err := tun.Open(tun.Settings{})
	must(t, err)
	drivertest.Own(t, d)
	if got := state(t); got != "up true, mtu 1500" {
		t.Errorf("without settings: %s", got)
	}
}

func TestExistingDeviceIsLeftAsFound(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	for _, queues := range []uint16{0, unix.IFF_MULTI_QUEUE} {
		persist(t, "tun0", unix.IFF_TUN|queues)
		address, _ := netlink.ParseAddr("10.77.0.1/24")
		must(t, netlink.AddrAdd(link(t), address))
		before := state(t)

		d := open(t, tun.Settings{MTU: 1400})
		if got := state(t); got != "up true, mtu 1400, 10.77.0.1/24, fd77::1/64" {
			t.Error(got)
		}
		refused(t, tun.Settings{Device: "tun0"}, "has it open")
		must(t, d.Close())
		if got := state(t); got != before {
			t.Errorf("after Close: %s; before Open: %s", got, before)
		}
		must(t, netlink.LinkDel(link(t)))
	}
}

func TestOpenRefusesOtherKindsOfDevice(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	persist(t, "tap0", unix.IFF_TAP)
	refused(t, tun.Settings{Device: "tap0"}, "TAP device")
	refused(t, tun.Settings{Device: "lo"}, "choose another")
}

func TestWithoutPrivilege(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	persist(t, "tun0", unix.IFF_TUN)
	address, _ := netlink.ParseAddr("10.77.0.1/24")
	must(t, netlink.AddrAdd(link(t), address))
	must(t, netlink.LinkSetMTU(link(t), 1300))
	must(t, netlink.LinkSetUp(link(t)))

	runtime.LockOSThread() // capabilities belong to the thread, which ends with the test
	var none [2]unix.CapUserData
	must(t, unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &none[0]))

	refused(t, tun.Settings{Device: "tun1"}, "ip tuntap add dev tun1 mode tun")
	refused(t, tun.Settings{Device: "tun0", MTU: 1400}, "ip link set tun0 mtu 1400")
	newAddress := tun.Settings{Device: "tun0", HostAddresses: prefixes("10.9.0.1/24")}
	refused(t, newAddress, "ip address add 10.9.0.1/24 dev tun0")
	d, err := tun.Open(tun.Settings{Device: "tun0", HostAddresses: prefixes("10.77.0.1/24")})
	must(t, err)
	drivertest.Own(t, d)
	if d.Info().MTU != 1300 {
		t.Errorf("MTU = %d, want the device's 1300", d.Info().MTU)
	}
}

func TestDeviceGoesDownAndIsDeleted(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	d := open(t, tun.Settings{})
	ended := make(chan error)
	go func() {
		for batch := drivertest.Batch(d, 1); ; {
			if _, err := d.Read(batch); err != nil {
				ended <- err
				return
			}
		}
	}()
	out := []drivers.Packet{drivertest.Datagram(t, []byte("x"))}

	must(t, netlink.LinkSetDown(link(t)))
	if n, err := d.Write(out); n != 0 || !errors.Is(err, unix.EIO) {
		t.Errorf("while down, Write = %d, %v", n, err)
	}
	must(t, netlink.LinkSetUp(link(t)))
	drivertest.Write(t, d, out...)

	must(t, netlink.LinkDel(link(t)))
	_, writeErr := d.Write(out)
	for _, err := range []error{<-ended, writeErr} {
		if !errors.Is(err, unix.EBADFD) || !strings.Contains(err.Error(), "tun0 has been deleted") {
			t.Errorf("after deletion: %v", err)
		}
	}
}
