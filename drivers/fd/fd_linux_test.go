package fd_test

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/fd"
	"github.com/stackhost/stackhost/internal/link/tundev"
	"github.com/stackhost/stackhost/internal/test/drivertest"
	"github.com/stackhost/stackhost/internal/test/testenv"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// socketPair returns a descriptor like an inherited one, and its far end.
func socketPair(t *testing.T, kind int) (*int, *os.File) {
	ends := must(unix.Socketpair(unix.AF_UNIX, kind|unix.SOCK_NONBLOCK, 0))
	far := os.NewFile(uintptr(ends[1]), "far")
	t.Cleanup(func() { far.Close() })
	return &ends[0], far
}

func TestContractOnSockets(t *testing.T) {
	for name, kind := range map[string]int{"datagram": unix.SOCK_DGRAM, "seqpacket": unix.SOCK_SEQPACKET} {
		t.Run(name, func(t *testing.T) {
			drivertest.Run(t, func(t *testing.T) drivers.Driver {
				near, far := socketPair(t, kind)
				go func() {
					for b := make([]byte, 1<<16); ; {
						n, err := far.Read(b)
						if err != nil {
							return
						}
						_, _ = far.Write(b[:n])
					}
				}()
				return must(fd.Open(fd.Settings{FD: near}))
			})
		})
	}
}

func needTUN(t *testing.T) {
	f, err := os.OpenFile("/dev/net/tun", os.O_RDWR, 0)
	testenv.Need(t, err == nil, fmt.Sprintf("TUN devices (%v)", err))
	f.Close()
}

func TestContractOnTUN(t *testing.T) {
	needTUN(t)
	if !testenv.InNamespace(t) {
		return
	}
	for _, offload := range []bool{false, true} {
		drivertest.Run(t, func(t *testing.T) drivers.Driver {
			address := netip.PrefixFrom(drivertest.Echo.Addr(), 24)
			config := tundev.Config{Offload: offload, MTU: 1400, Addresses: []netip.Prefix{address}}
			file := must(tundev.Open(config)).File()
			defer file.Close()
			echo := must(drivertest.ListenEcho())
			t.Cleanup(func() { echo.Close() })
			d := must(fd.FromFile(file, fd.Settings{}))
			if info := d.Info(); info.MTU != 1400 || info.SegmentOffload != offload {
				t.Errorf("Info = %+v", info)
			}
			return d
		})
	}
}

func refused(t *testing.T, number *int, want string) {
	t.Helper()
	if _, err := fd.Open(fd.Settings{FD: number}); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%v; want %q", err, want)
	}
	if number != nil {
		unix.Close(*number)
	}
}

func TestUnfitDescriptors(t *testing.T) {
	stream, _ := socketPair(t, unix.SOCK_STREAM)
	own, _ := socketPair(t, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC)
	refused(t, stream, "stream socket")
	refused(t, own, "not inherited")
	refused(t, new(1<<20), "not inherited")
	refused(t, nil, "is required")
	refused(t, new(must(unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM, 0))), "no peer")
	refused(t, new(must(unix.Open(os.DevNull, unix.O_RDWR, 0))), "neither")
}

func TestUnfitDevices(t *testing.T) {
	needTUN(t)
	if !testenv.InNamespace(t) {
		return
	}
	complaints := map[uint16]string{
		0:                             "TUNSETIFF",
		unix.IFF_TUN:                  "IFF_NO_PI",
		unix.IFF_TAP | unix.IFF_NO_PI: "TAP device",
	}
	for flags, want := range complaints {
		number := must(unix.Open("/dev/net/tun", unix.O_RDWR, 0))
		request := new(unix.Ifreq)
		request.SetUint16(flags)
		_ = unix.IoctlIfreq(number, unix.TUNSETIFF, request) // without flags it is meant to fail
		refused(t, &number, want)
	}
}

func TestLinkEndsWithItsSeqpacketPeer(t *testing.T) {
	near, far := socketPair(t, unix.SOCK_SEQPACKET)
	d := must(fd.Open(fd.Settings{FD: near}))
	drivertest.Own(t, d)
	must(far.Write(make([]byte, 1501)))
	must(far.WriteString("last"))
	far.Close()
	batch := drivertest.Batch(d, 4)
	if n, err := d.Read(batch); n != 1 || string(batch[0].Data) != "last" {
		t.Errorf("Read = %d, %v; want only the packet that fits", n, err)
	}
	if _, err := d.Read(batch); err == nil || errors.Is(err, net.ErrClosed) {
		t.Errorf("then Read gave %v", err)
	}
}

func TestASocketCountsWhatItDropsAndFailsToSend(t *testing.T) {
	near, far := socketPair(t, unix.SOCK_DGRAM)
	d := must(fd.Open(fd.Settings{FD: near}))
	drivertest.Own(t, d)
	must(far.Write(make([]byte, 1501)))
	must(far.Write([]byte("fits")))
	must(d.Read(drivertest.Batch(d, 4)))
	far.Close()
	drivertest.Write(t, d, drivers.Packet{Data: []byte("too late")})
	d.Close()
	drivertest.WantDrops(t, d, "in too_big 1, out send_failed 1")
	if s := drivers.StatsOf(d); s.UnsentPackets != 1 || !errors.Is(s.LastSendError, unix.ECONNREFUSED) {
		t.Errorf("got %+v", s)
	}
}
