package soak

import (
	"net"
	"net/netip"
	"os"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/tun"
)

// A wire joins the server's fd link to a TUN device. While it is stalled it takes no
// packet from the server, so that link fills up, yet it still delivers the kernel's.
type wire struct {
	stalled sync.Mutex
	theirs  *os.File // for the server to inherit
}

func newWire(t *testing.T) *wire {
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	must(t, err)
	w := &wire{theirs: os.NewFile(uintptr(ends[0]), "wire")}
	ours := os.NewFile(uintptr(ends[1]), "wire")
	defer ours.Close()
	socket, err := net.FileConn(ours)
	must(t, err)
	device, err := tun.Open(tun.Settings{
		Device: "stalling", NoOffload: true, HostAddresses: []netip.Prefix{netip.MustParsePrefix("10.79.0.1/24")},
	})
	must(t, err)

	// These end when the server or the test does. What they lose is TCP's to repair.
	var relays sync.WaitGroup
	relays.Go(func() {
		for packet := make([]byte, device.Info().MaxPacket()); ; {
			n, err := socket.Read(packet)
			if err != nil {
				return
			}
			w.stalled.Lock()
			_, _ = device.Write([]drivers.Packet{{Data: packet[:n]}})
			w.stalled.Unlock()
		}
	})
	relays.Go(func() {
		for packet := make([]byte, device.Info().MaxPacket()); ; {
			batch := []drivers.Packet{{Data: packet}}
			if _, err := device.Read(batch); err != nil {
				return
			}
			_, _ = socket.Write(batch[0].Data)
		}
	})
	t.Cleanup(func() {
		w.theirs.Close()
		socket.Close()
		device.Close()
		relays.Wait()
	})
	return w
}

// stallLink stalls the wire for a while, and holds the server to its memory bound then.
func (s *soak) stallLink() error {
	s.wire.stalled.Lock()
	defer s.wire.stalled.Unlock()
	s.rest(min(s.duration/10, stall/10))
	_, err := s.measureWithinBound()
	return err
}
