package ethernet

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/packet"
	"github.com/stackhost/stackhost/drivers/tap"
	"github.com/stackhost/stackhost/internal/test/testenv"
	"github.com/stackhost/stackhost/stack"
)

const patience = 20 * time.Second

var addr, prefix = netip.MustParseAddr, netip.MustParsePrefix

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// ip runs ip(8) once for each line, and returns what it printed.
func ip(t *testing.T, lines ...string) string {
	t.Helper()
	cmd := exec.Command(testenv.Tool(t, "ip"), "-details", "-batch", "-")
	cmd.Stdin = strings.NewReader(strings.Join(lines, "\n") + "\n")
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("ip %q: %v: %s", lines, err, out)
	}
	return string(out)
}

// awaitLocal waits until the kernel, which does so in the background, has taken on
// an IPv6 address.
func awaitLocal(t *testing.T, address string) {
	t.Helper()
	for end := time.Now().Add(patience); time.Now().Before(end); time.Sleep(time.Millisecond) {
		if routes, _ := netlink.RouteGet(net.ParseIP(address)); len(routes) > 0 && routes[0].Type == unix.RTN_LOCAL {
			return
		}
	}
	t.Fatalf("the kernel has not taken %s", address)
}

// opener returns a link to the kernel's device "far", at 10.77.0.1 and fd77::1.
type opener func(mac string) drivers.Driver

func prepare(t *testing.T, driver string, offload bool) opener {
	t.Helper()
	if driver == "packet" {
		ip(t, "link add near type veth peer name far", "link set near up", "link set far up",
			"address add 10.77.0.1/24 dev far", "address add fd77::1/64 dev far nodad")
		awaitLocal(t, "fd77::1")
	}
	return func(mac string) (d drivers.Driver) {
		var err error
		if driver == "packet" {
			d, err = packet.Open(packet.Settings{Interface: "near", NoOffload: !offload, MAC: mac})
		} else {
			d, err = tap.Open(tap.Settings{
				Device: "far", NoOffload: !offload, MAC: mac,
				HostAddresses: []netip.Prefix{prefix("10.77.0.1/24"), prefix("fd77::1/64")},
			})
		}
		check(t, err)
		if i := d.Info(); i.Framing != drivers.FramingEthernet || i.MTU != 1500 || i.SegmentOffload != offload {
			t.Fatalf("Info = %+v", i)
		}
		return d
	}
}

func needTAP(t *testing.T) {
	testenv.Need(t, unix.Access("/dev/net/tun", unix.R_OK|unix.W_OK) == nil, "/dev/net/tun")
}

// everyLink runs test for both drivers, with and without offload, each in a namespace.
func everyLink(t *testing.T, test func(*testing.T, opener)) {
	needTAP(t)
	for _, driver := range []string{"tap", "packet"} {
		for _, offload := range []bool{true, false} {
			t.Run(fmt.Sprintf("%s,offload=%t", driver, offload), func(t *testing.T) {
				if testenv.InNamespace(t) {
					test(t, prepare(t, driver, offload))
				}
			})
		}
	}
}

// start returns a stack at 10.77.0.host and fd77::host that echoes on port 7.
func start(t *testing.T, d drivers.Driver, host int) *stack.Stack {
	t.Helper()
	s, err := stack.New(stack.Config{
		Links: []stack.Link{{Driver: d, Addresses: []netip.Prefix{
			prefix(fmt.Sprintf("10.77.0.%d/24", host)), prefix(fmt.Sprintf("fd77::%d/64", host)),
		}}},
		Routes: []stack.Route{
			{To: prefix("0.0.0.0/0"), Via: addr("10.77.0.1")},
			{To: prefix("::/0"), Via: addr("fd77::1")},
		},
	})
	check(t, err)
	t.Cleanup(func() { s.Close() })
	serveEcho(t, s.Listen)
	return s
}

func serveEcho(t *testing.T, listen func(network, address string) (net.Listener, error)) {
	t.Helper()
	l, err := listen("tcp", ":7")
	check(t, err)
	t.Cleanup(func() { l.Close() })
	go func() {
		for c, err := l.Accept(); err == nil; c, err = l.Accept() {
			go func() {
				defer c.Close()
				_, _ = io.Copy(c, c) // the client sees what is missing
			}()
		}
	}()
}

type dialer interface {
	DialContext(ctx context.Context, network, address string) (net.Conn, error)
}

// echo has a megabyte sent back by each of hosts.
func echo(t *testing.T, from dialer, hosts ...string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	sent := make([]byte, 1<<20)
	got := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
	for _, host := range hosts {
		c, err := from.DialContext(ctx, "tcp", net.JoinHostPort(host, "7"))
		check(t, err)
		check(t, c.SetDeadline(time.Now().Add(patience)))
		go func() { _, _ = c.Write(sent) }()
		_, err = io.ReadFull(c, got)
		if err != nil || !bytes.Equal(got, sent) {
			t.Fatalf("the echo from %s differs: %v", host, err)
		}
		c.Close()
	}
}

func ping(t *testing.T, network, host string, request, reply byte) {
	t.Helper()
	c, err := net.ListenPacket(network, "")
	check(t, err)
	defer c.Close()
	check(t, c.SetDeadline(time.Now().Add(patience)))
	// Zeros add nothing to the checksum. This many need fragments.
	message := append([]byte{request, 0, ^request, 0xff}, make([]byte, 3000)...)
	_, err = c.WriteTo(message, &net.IPAddr{IP: net.ParseIP(host)})
	check(t, err)
	for b := make([]byte, 4096); ; {
		n, from, err := c.ReadFrom(b)
		check(t, err)
		if b[0] == reply && from.String() == host && bytes.Equal(b[4:n], message[4:]) {
			return
		}
	}
}
