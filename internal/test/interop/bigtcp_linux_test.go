package interop

import (
	"io"
	"net"
	"net/netip"
	"os/exec"
	"strings"
	"testing"
	"time"
	"unsafe"

	"github.com/gopacket/gopacket/layers"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/tun"
	"github.com/stackhost/stackhost/internal/test/drivertest"
	"github.com/stackhost/stackhost/internal/test/testenv"
	"github.com/stackhost/stackhost/stack"
)

const dropShort = "nft add table ip t { chain c { type filter hook input priority 0; ip length < 40 counter drop; }; }"

func run(t *testing.T, command string) string {
	t.Helper()
	words := strings.Fields(command)
	out, err := exec.Command(testenv.Tool(t, words[0]), words[1:]...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v: %s", command, err, out)
	}
	return string(out)
}

// openTUN opens tun0 with the kernel at 10.77.0.1.
func openTUN(t *testing.T, s tun.Settings) drivers.Driver {
	t.Helper()
	s.Device = "tun0"
	s.HostAddresses = []netip.Prefix{netip.MustParsePrefix("10.77.0.1/24")}
	d, err := tun.Open(s)
	check(t, err)
	t.Cleanup(func() { d.Close() })
	return d
}

// joins writes two trains that continue each other, and reports whether the kernel got them as one.
func joins(t *testing.T, d drivers.Driver, to string) bool {
	t.Helper()
	const size, headers = 50_000, 40
	var batch []drivers.Packet
	for i := range 2 {
		tcp := &layers.TCP{Seq: uint32(i * size), ACK: true}
		b := drivertest.Build(t, drivertest.Near.Addr(), netip.MustParseAddr(to), tcp, make([]byte, size))
		batch = append(batch, drivers.Packet{
			Data: b[:headers], Tail: [][]byte{b[headers:]}, SegmentSize: 1000,
			Checksum: drivers.ChecksumPartial, ChecksumStart: 20, ChecksumOffset: 16,
		})
	}
	received := func() uint64 {
		link, err := netlink.LinkByName("tun0")
		check(t, err)
		return link.Attrs().Statistics.RxPackets
	}
	before := received()
	drivertest.Write(t, d, batch...)
	return received() == before+1
}

func needBigTCP(t *testing.T) {
	t.Helper()
	d := openTUN(t, tun.Settings{BigTCP: new(true)})
	testenv.Need(t, joins(t, d, "10.77.0.1"), "Linux 6.7 or later")
	check(t, d.Close())
}

// comesToJoin waits until d has joined trains, or has not, for longer than the driver takes
// to look again. So neither an old answer passes nor the lack of one.
func comesToJoin(t *testing.T, d drivers.Driver, to string, want bool, why string) {
	t.Helper()
	since := time.Now()
	for end := since.Add(patience / 10); time.Now().Before(end); time.Sleep(2 * time.Millisecond) {
		if joins(t, d, to) != want {
			since = time.Now()
		} else if want || time.Since(since) > 120*time.Millisecond {
			return
		}
	}
	t.Fatalf("joining for %s is not %t, though %s", to, want, why)
}

func TestTrainsAreJoinedOnlyWhereTheyEndUnfiltered(t *testing.T) {
	if !isolated(t) {
		return
	}
	needBigTCP(t)
	d := openTUN(t, tun.Settings{})
	const local, other = "10.77.0.1", "10.78.0.1"
	comesToJoin(t, d, local, true, "the address is the kernel's")
	comesToJoin(t, d, other, false, "the address is not the kernel's")
	for _, c := range [][2]string{
		{"ip address add 10.78.0.1/32 dev lo", "ip address flush dev lo scope global"},
		{"ip route add local 10.78.0.0/16 dev lo", "ip route delete local 10.78.0.0/16 dev lo"},
	} {
		run(t, c[0])
		comesToJoin(t, d, other, true, c[0])
		run(t, c[1])
		comesToJoin(t, d, other, false, c[1])
	}

	chain := func(family, hook, rule string) string {
		return "nft add table " + family + " t { chain c { type " + hook + " priority 0; " + rule + " }; }"
	}
	const flush = "nft flush ruleset"
	for _, c := range [][2]string{
		{dropShort, flush},
		{chain("inet", "filter hook prerouting", "counter;"), flush},
		{chain("ip", "nat hook prerouting", "tcp dport 80 dnat to 10.79.0.1;"), flush},
		{chain("netdev", "filter hook ingress device tun0", "counter;"), flush},
		{"tc filter add dev tun0 ingress u32 match u32 0 0", "tc filter delete dev tun0 ingress"},
		{"ip rule delete priority 0", "ip rule add priority 0 lookup local"},
	} {
		run(t, "tc qdisc replace dev tun0 clsact")
		run(t, c[0])
		comesToJoin(t, d, local, false, c[0])
		run(t, c[1])
		comesToJoin(t, d, local, true, c[1])
	}

	run(t, dropShort)
	comesToJoin(t, d, local, false, dropShort)
	run(t, chain("inet", "filter hook forward", "drop;"))
	run(t, chain("ip6", "filter hook input", "drop;"))
	run(t, "nft flush chain ip t c")
	comesToJoin(t, d, local, true, "no rule is on the way of IPv4 to a socket")

	// Asking about a table of iptables-legacy is what brings it into use.
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.IPPROTO_RAW)
	check(t, err)
	defer unix.Close(fd)
	const getInfo = 64
	request := [84]byte{'n', 'a', 't'} // struct ipt_getinfo
	size := uint32(len(request))
	_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.IPPROTO_IP, getInfo,
		uintptr(unsafe.Pointer(&request)), uintptr(unsafe.Pointer(&size)), 0)
	comesToJoin(t, d, local, errno != 0, "that depends on whether the kernel has iptables-legacy")
}

func TestAnExplicitBigTCPHoldsEverywhere(t *testing.T) {
	if !isolated(t) {
		return
	}
	needBigTCP(t)
	for _, s := range []tun.Settings{{BigTCP: new(false)}, {NoBigTCP: true}} {
		d := openTUN(t, s)
		comesToJoin(t, d, "10.77.0.1", false, "it is turned off")
		check(t, d.Close())
	}
	run(t, dropShort)
	if d := openTUN(t, tun.Settings{BigTCP: new(true)}); !joins(t, d, "10.78.0.1") {
		t.Error("trains were not joined")
	}
}

func TestADownloadPassesAFilterOnLength(t *testing.T) {
	if !isolated(t) {
		return
	}
	own := netip.MustParsePrefix("10.77.0.2/24")
	link := stack.Link{Driver: openTUN(t, tun.Settings{}), Addresses: []netip.Prefix{own}}
	s, err := stack.New(stack.Config{Links: []stack.Link{link}})
	check(t, err)
	defer s.Close()
	l, err := s.Listen("tcp", ":19")
	check(t, err)
	go func() {
		c, err := l.Accept()
		for data := make([]byte, 1<<20); err == nil; {
			_, err = c.Write(data)
		}
	}()
	c, err := net.DialTimeout("tcp", "10.77.0.2:19", patience)
	check(t, err)
	defer c.Close()
	check(t, c.SetDeadline(time.Now().Add(patience)))
	download := func() {
		_, err := io.CopyN(io.Discard, c, 32<<20)
		check(t, err)
	}
	download()
	run(t, dropShort)
	time.Sleep(10 * time.Millisecond) // the driver's word on the rules is good for 2 ms
	run(t, "nft flush chain ip t c; add rule ip t c ip length < 40 counter drop")
	download()
	if rules := run(t, "nft list ruleset"); !strings.Contains(rules, "counter packets 0 ") {
		t.Errorf("the filter dropped packets:\n%s", rules)
	}
}
