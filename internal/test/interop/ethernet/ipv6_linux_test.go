package ethernet

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/capture"
	"github.com/stackhost/stackhost/drivers/packet"
	"github.com/stackhost/stackhost/drivers/tap"
	"github.com/stackhost/stackhost/internal/test/testenv"
	"github.com/stackhost/stackhost/stack"
)

// eventually waits for something that the kernel or a stack does in its own time.
func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for end := time.Now().Add(patience); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(end) {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

// makeBridge makes "br0", at fd77::1 and fe80::1. It asks for groups each second, the
// least that Linux allows, and forgets a group after 2.2 s.
func makeBridge(t *testing.T, mldVersion int) {
	t.Helper()
	ip(t, fmt.Sprint("link add br0 address 02:00:00:00:00:01 type bridge mcast_snooping 1",
		" mcast_mld_version ", mldVersion,
		" mcast_query_interval 100 mcast_startup_query_interval 100 mcast_query_response_interval 20",
		" mcast_membership_interval 220"),
		"link set br0 addrgenmode none", "link set br0 up",
		"address add fd77::1/64 dev br0 nodad", "address add fe80::1/64 dev br0 nodad",
		"link set br0 type bridge mcast_querier 1")
}

// port returns a link to the bridge, whose MAC ends in host.
func port(t *testing.T, driver string, host int) (d drivers.Driver) {
	t.Helper()
	name := fmt.Sprint("port", host)
	mac := fmt.Sprintf("02:00:00:00:01:%02d", host)
	var err error
	if driver == "tap" {
		ip(t, "tuntap add "+name+" mode tap", "link set "+name+" addrgenmode none master br0 up")
		d, err = tap.Open(tap.Settings{Device: name, MAC: mac})
	} else {
		near := fmt.Sprint("near", host)
		ip(t, "link add "+near+" type veth peer name "+name,
			"link set "+near+" addrgenmode none", "link set "+name+" addrgenmode none master br0 up")
		d, err = packet.Open(packet.Settings{Interface: near, MAC: mac})
	}
	check(t, err)
	return d
}

// pingGroup pings a group on the bridge, and waits until each of hosts has answered.
func pingGroup(t *testing.T, group string, hosts ...string) {
	t.Helper()
	c, err := net.ListenPacket("ip6:58", "")
	check(t, err)
	defer c.Close()
	check(t, c.SetDeadline(time.Now().Add(patience)))
	_, err = c.WriteTo([]byte("\x80\x00\x00\x00anyone?"), &net.IPAddr{IP: net.ParseIP(group), Zone: "br0"})
	check(t, err)
	for b := make([]byte, 1500); len(hosts) > 0; {
		n, from, err := c.ReadFrom(b)
		if err != nil {
			t.Fatalf("no answer from %v to a ping of %s: %v", hosts, group, err)
		}
		if b[0] == 129 && string(b[4:n]) == "anyone?" {
			hosts = slices.DeleteFunc(hosts, func(host string) bool { return host == from.String() })
		}
	}
}

// dissect returns tshark's line for each packet in a capture that passes a filter.
func dissect(t *testing.T, path, filter string, fields ...string) []string {
	t.Helper()
	args := []string{"-n", "-r", path, "-Y", filter, "-T", "fields"}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	out, err := exec.Command(testenv.Tool(t, "tshark"), args...).Output()
	check(t, err)
	return strings.Split(strings.TrimSuffix(string(out), "\n"), "\n")
}

func TestIPv6WorksBehindASnoopingBridge(t *testing.T) {
	needTAP(t)
	for version, reportType := range map[int]string{1: "131", 2: "143"} {
		t.Run(fmt.Sprint("MLDv", version), func(t *testing.T) {
			t.Parallel()
			if !testenv.InNamespace(t) {
				return
			}
			makeBridge(t, version)
			path := filepath.Join(t.TempDir(), "tap.pcapng")
			captured, err := capture.Wrap(port(t, "tap", 2), capture.Settings{Path: path})
			check(t, err)
			onTAP := start(t, captured, 2)
			onVeth := start(t, port(t, "packet", 3), 3)

			// By then the bridge filters, and has forgotten all but the answers to its queries.
			time.Sleep(4 * time.Second)
			echo(t, &net.Dialer{}, "fd77::2", "fd77::3", "fe80::ff:fe00:102%br0", "fe80::ff:fe00:103%br0")
			echo(t, onTAP, "fd77::3", "fe80::ff:fe00:103")
			serveEcho(t, net.Listen)
			echo(t, onVeth, "fd77::1", "fe80::1")
			pingGroup(t, "ff02::1", "fe80::ff:fe00:102%br0", "fe80::ff:fe00:103%br0")
			pingGroup(t, "ff02::1:ff00:2", "fe80::ff:fe00:102%br0")
			check(t, onTAP.Close())

			const ours = "eth.src == 02:00:00:00:01:02 && icmpv6"
			reports := 0
			for _, line := range dissect(t, path, ours, "icmpv6.type", "icmpv6.checksum.status", "_ws.expert") {
				kind, verdict, _ := strings.Cut(line, "\t")
				if verdict != "1\t" {
					t.Errorf("tshark finds fault with a message of type %s: %q", kind, verdict)
				}
				if kind == reportType {
					reports++
				}
			}
			if reports < 3 {
				t.Errorf("%d reports of type %s", reports, reportType)
			}
		})
	}
}

func TestLinkLocalGatewayLeadsBeyondTheLink(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	d := prepare(t, "packet", true)("")
	ip(t, "address add fe80::1/64 dev far nodad", "address add 2001:db8::1/128 dev lo nodad")
	awaitLocal(t, "2001:db8::1")
	s, err := stack.New(stack.Config{
		Links:  []stack.Link{{Driver: d, Addresses: []netip.Prefix{prefix("fd77::2/64")}}},
		Routes: []stack.Route{{To: prefix("::/0"), Via: addr("fe80::1")}},
	})
	check(t, err)
	defer s.Close()
	serveEcho(t, net.Listen)
	echo(t, s, "2001:db8::1")
}

// bothDrivers runs test for each driver, at the same time, with a bridge in a namespace.
func bothDrivers(t *testing.T, test func(t *testing.T, driver string)) {
	needTAP(t)
	for _, driver := range []string{"tap", "packet"} {
		t.Run(driver, func(t *testing.T) {
			t.Parallel()
			if testenv.InNamespace(t) {
				makeBridge(t, 2)
				test(t, driver)
			}
		})
	}
}

func TestKernelCannotTakeOurAddresses(t *testing.T) {
	bothDrivers(t, func(t *testing.T, driver string) {
		s := start(t, port(t, driver, 2), 2)
		time.Sleep(2 * time.Second) // an address that is still being checked is not defended
		check(t, os.WriteFile("/proc/sys/net/ipv6/conf/br0/router_solicitation_delay", []byte("0"), 0))
		ip(t, "address add fd77::2/64 dev br0", "address add fe80::ff:fe00:102/64 dev br0")
		eventually(t, "the kernel to give up both", func() bool {
			return strings.Count(ip(t, "address show dev br0"), "dadfailed") == 2
		})
		serveEcho(t, net.Listen)
		echo(t, s, "fd77::1", "fe80::1")
	})
}

func TestKernelsAddressIsGivenUp(t *testing.T) {
	bothDrivers(t, func(t *testing.T, driver string) {
		// The bridge must be up, or the kernel does not answer for its addresses.
		start(t, port(t, driver, 3), 3)
		ip(t, "address add fd77::2/64 dev br0 nodad", "address add 10.77.0.1/24 dev br0")
		awaitLocal(t, "fd77::2")
		serveEcho(t, net.Listen)

		s := start(t, port(t, driver, 2), 2)
		eventually(t, "the duplicate to be found", func() bool { return s.Stats().Drops["duplicate_address"] > 0 })
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		defer cancel()
		_, err := s.DialContext(ctx, "tcp", "[fd77::1]:7")
		const want = "fd77::2 is a duplicate, which the host at 02:00:00:00:00:01 has"
		if !errors.Is(err, syscall.EADDRNOTAVAIL) || !strings.Contains(err.Error(), want) {
			t.Errorf("dial: %v", err)
		}
		echo(t, s, "10.77.0.1", "fe80::1")
	})
}

func TestBridgeThatReturnsOurFramesCausesNoDuplicate(t *testing.T) {
	bothDrivers(t, func(t *testing.T, driver string) {
		d := port(t, driver, 2)
		ip(t, "link set port2 type bridge_slave hairpin on")
		s := start(t, d, 2)
		eventually(t, "a probe to come back", func() bool { return s.Stats().Drops["looped_probe"] > 0 })
		echo(t, &net.Dialer{}, "fd77::2")
	})
}
