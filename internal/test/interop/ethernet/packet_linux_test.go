package ethernet

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/packet"
	"github.com/stackhost/stackhost/internal/test/drivertest"
	"github.com/stackhost/stackhost/internal/test/testenv"
)

func join(t *testing.T, s packet.Settings) drivers.Driver {
	t.Helper()
	d, err := packet.Open(s)
	check(t, err)
	drivertest.Own(t, d)
	return d
}

func TestPacketLeavesTheInterfaceAsFound(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	ip(t, "link add near type veth peer name far", "link set near up", "link set near down")
	before := ip(t, "link show near", "maddress show near")
	first := join(t, packet.Settings{Interface: "near"})
	if during := ip(t, "link show near"); !strings.Contains(during, ",UP") {
		t.Errorf("not brought up: %s", during)
	}
	check(t, first.Close())
	if after := ip(t, "link show near", "maddress show near"); after != before {
		t.Errorf("before:\n%safter:\n%s", before, after)
	}
	if a, b := first.Info().MAC, join(t, packet.Settings{Interface: "near"}).Info().MAC; a != b || a[0]&3 != 2 {
		t.Errorf("the default addresses are %x and %x", a, b)
	}
	for name, want := range map[string]string{"": "required", "lo": "not Ethernet", "absent": "ip link"} {
		if _, err := packet.Open(packet.Settings{Interface: name}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("interface %q: %v, want %q", name, err, want)
		}
	}
}

func TestPacketHearsOnlyItsOwnStation(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	near := prepare(t, "packet", true)("02:00:00:00:00:02")
	drivertest.Own(t, near)
	beside := join(t, packet.Settings{Interface: "near"})
	far := join(t, packet.Settings{Interface: "far"})
	frame := func(to, text string, tag ...byte) drivers.Packet {
		mac, err := net.ParseMAC(to)
		check(t, err)
		return drivers.Packet{Data: slices.Concat(mac, []byte{2, 0, 0, 0, 0, 9}, tag, []byte("\x88\xb5probe "+text))}
	}
	const us, all = "02:00:00:00:00:02", "ff:ff:ff:ff:ff:ff"
	drivertest.Write(t, near, frame(all, "our own"))
	drivertest.Write(t, beside, frame(all, "outgoing"))
	drivertest.Write(t, far, frame("02:00:00:00:00:03", "another's"), frame(us, "on a VLAN", 0x81, 0, 0, 5),
		frame("02:00:00:00:00:03", "another's on a VLAN", 0x81, 0, 0, 5), frame(all, "to a VLAN", 0x81, 0, 0, 5),
		frame(all, "to all"), frame(us, "to us"))
	var heard []string
	for batch := drivertest.Batch(near, 1); len(heard) < 2; {
		_, err := near.Read(batch)
		check(t, err)
		if _, text, ok := bytes.Cut(batch[0].Data, []byte("probe ")); ok {
			heard = append(heard, string(text))
		}
	}
	if !slices.Equal(heard, []string{"to all", "to us"}) {
		t.Errorf("heard %q", heard)
	}
	drivertest.WantDrops(t, near, "in vlan 1")
}

func TestPacketCountsWhatItCannotTake(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	ip(t, "link add near type veth peer name far", "link set near addrgenmode none", "link set far addrgenmode none")
	near := join(t, packet.Settings{Interface: "near", NoOffload: true})
	far := join(t, packet.Settings{Interface: "far"})
	ip(t, "link set near mtu 9000", "link set far mtu 9000")
	broadcast := func(size int) drivers.Packet { return drivers.Packet{Data: bytes.Repeat([]byte{0xff}, size)} }
	batch := drivertest.Batch(near, 1)
	drivertest.Write(t, far, broadcast(9000), broadcast(60))
	_, err := near.Read(batch)
	check(t, err)
	drivertest.WantDrops(t, near, "in too_big 1")

	const sent = 15000 // more than the socket's buffer holds
	for range sent {
		drivertest.Write(t, far, broadcast(1500))
	}
	dropped := drivertest.Dropped(near, drivers.In, "kernel_queue")
	if read := deleteAndDrain(t, near); dropped == 0 || read+dropped != sent {
		t.Errorf("of %d frames, %d were read and %d counted as dropped", sent, read, dropped)
	}
}

// longest notes the longest packet that a driver reads.
type longest struct {
	drivers.Driver
	size atomic.Int64
}

func (l *longest) Read(batch []drivers.Packet) (int, error) {
	n, err := l.Driver.Read(batch)
	for _, p := range batch[:n] {
		l.size.Store(max(l.size.Load(), int64(len(p.Data))))
	}
	return n, err
}

// A veth hands on its peer's BIG TCP whole.
func TestPacketTakesTrainsOfOver64KiB(t *testing.T) {
	for _, offload := range []bool{true, false} {
		t.Run(fmt.Sprint("offload=", offload), func(t *testing.T) {
			if !testenv.InNamespace(t) {
				return
			}
			d := prepare(t, "packet", offload)("")
			seen := &longest{Driver: d}
			s := start(t, seen, 2)
			far, err := netlink.LinkByName("far")
			check(t, err)
			for _, limit := range []int{185000, 524280} {
				check(t, netlink.LinkSetGSOMaxSize(far, limit))
				check(t, netlink.LinkSetGSOIPv4MaxSize(far, limit))
				for _, host := range []string{"10.77.0.2", "fd77::2"} {
					sentOversize := watchForOversize(t, far)
					for i := 0; i == 0 || !sentOversize(); i++ {
						testenv.Need(t, i < 50, "a kernel that sends BIG TCP")
						echo(t, &net.Dialer{}, host)
					}
				}
			}
			refused := drivertest.Dropped(d, drivers.In, "too_big") + drivertest.Dropped(d, drivers.In, "malformed")
			drops := s.Stats().Drops
			if refused > 0 || drops["malformed"]+drops["bad_checksum"] > 0 {
				t.Errorf("the driver dropped %v, and the stack %v", drivers.StatsOf(d).Drops, drops)
			}
			if size := int(seen.size.Load()); size > d.Info().MaxPacket() {
				t.Errorf("Read gave a packet of %d bytes", size)
			}
		})
	}
}

// watchForOversize returns a function that reports whether link has sent a frame of over 64 KiB.
func watchForOversize(t *testing.T, link netlink.Link) func() bool {
	t.Helper()
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	check(t, err)
	t.Cleanup(func() { unix.Close(fd) })
	program := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_LEN},
		{Code: unix.BPF_JMP | unix.BPF_JGT, K: 70000, Jf: 1},
		{Code: unix.BPF_RET, K: 1},
		{Code: unix.BPF_RET},
	}
	filter := &unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]}
	check(t, unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, filter))
	everything := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
	check(t, unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: everything, Ifindex: link.Attrs().Index}))
	return func() bool {
		n, _ := unix.Read(fd, make([]byte, 1))
		return n > 0
	}
}

// The kernel trusts unfinished checksums. A stack without offload has them
// finished, and verifies them.
func TestOffloadedFramesComeOutRight(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	a := start(t, prepare(t, "packet", true)(""), 2)
	b := start(t, join(t, packet.Settings{Interface: "far", NoOffload: true}), 3)
	echo(t, a, "10.77.0.3", "fd77::3")
	ip(t, "link set near down", "link set near up")
	echo(t, b, "10.77.0.2")
	if n := b.Stats().Drops["bad_checksum"]; n != 0 {
		t.Errorf("%d bad checksums", n)
	}
}

func TestPacketEndsWithItsInterface(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	d := prepare(t, "packet", true)("")
	drivertest.Own(t, d)
	deleteAndDrain(t, d)
}

// The kernel says once that the interface is down, ahead of the frames that are queued.
func TestPacketEndsWithItsInterfaceAfterUnreadFrames(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	d := prepare(t, "packet", true)("")
	drivertest.Own(t, d)
	witness := join(t, packet.Settings{Interface: "near"})
	sender := join(t, packet.Settings{Interface: "far"})
	broadcast := drivers.Packet{Data: bytes.Repeat([]byte{0xff}, 60)}
	drivertest.Write(t, sender, broadcast, broadcast)
	_, err := witness.Read(drivertest.Batch(witness, 1))
	check(t, err)

	if deleteAndDrain(t, d) == 0 {
		t.Error("the frames that were queued are lost")
	}
}

// deleteAndDrain deletes d's interface and reads until Read fails, which must give
// that as the cause. It returns how many frames came first.
func deleteAndDrain(t *testing.T, d drivers.Driver) (frames int) {
	t.Helper()
	ip(t, "link delete near")
	batch := drivertest.Batch(d, 1)
	for {
		n, err := d.Read(batch)
		frames += n
		if err == nil {
			continue
		}
		if !strings.Contains(err.Error(), "near has been deleted") {
			t.Errorf("after %d frames, Read: %v", frames, err)
		}
		return frames
	}
}
