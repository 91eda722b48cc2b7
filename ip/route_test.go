package ip_test

import (
	"errors"
	"net/netip"
	"strings"
	"syscall"
	"testing"
	"unsafe"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/ip"
)

func twoLinks(c *ip.Config) {
	c.Links = []ip.Link{
		newLink("a", "10.0.0.2/24", "10.0.1.2/24", "10.5.0.1/24", "fe80::2/64", "fd00::2/64"),
		newLink("b", "172.16.0.2/16", "10.5.0.2/24", "fe80::3/64"),
	}
	c.Routes = []ip.Route{
		{To: prefix("10.0.0.0/8"), Via: addr("172.16.0.1")},
		{To: prefix("10.9.0.77/16"), Via: addr("10.0.1.1")},
		{To: prefix("10.0.0.128/25"), Link: "b"},
		{To: prefix("2001:db8::/32"), Via: addr("fe80::1%a")},
		{To: prefix("2001:db8:1::/48"), Link: "b"},
	}
}

func TestRouteChoosesLinkAndSource(t *testing.T) {
	h := newHost(t, twoLinks)
	for _, c := range []struct {
		local, remote, source string
		link                  int
	}{
		{"", "10.0.0.1", "10.0.0.2", 0},
		{"0.0.0.0", "10.0.1.1", "10.0.1.2", 0},
		{"::", "::ffff:10.0.1.1", "10.0.1.2", 0},
		{"", "10.8.0.1", "172.16.0.2", 1},
		{"", "10.9.3.3", "10.0.1.2", 0},
		{"", "10.0.0.200", "10.5.0.2", 1},
		{"172.16.0.2", "10.0.0.1", "172.16.0.2", 0},
		{"", "10.5.0.9", "10.5.0.1", 0},
		{"10.5.0.2", "10.5.0.9", "10.5.0.2", 1},
		{"", "2001:db8::1", "fd00::2", 0},
		{"", "2001:db8:1::1", "fd00::2", 1},
		{"", "fe80::9", "fe80::2", 0},
		{"", "fe80::9%b", "fe80::3", 1},
		{"", "fe80::2%b", "fe80::3", 1},
		{"fe80::3", "fe80::9", "fe80::3", 1},
		{"", "fe80::2%a", "fe80::2", ip.Loopback},
		{"", "172.16.0.2", "172.16.0.2", ip.Loopback},
		{"", "127.0.0.9", "127.0.0.1", ip.Loopback},
		{"", "::1", "::1", ip.Loopback},
	} {
		local, _ := netip.ParseAddr(c.local)
		p, err := h.Route(local, addr(c.remote), ip.PathOptions{})
		remote := addr(c.remote).Unmap().WithZone("")
		if err != nil || p.Local != addr(c.source) || p.Link() != c.link || p.Remote != remote {
			t.Errorf("%+v: got %v to %v on link %d, %v", c, p.Local, p.Remote, p.Link(), err)
		}
	}
}

func TestRouteRefusesInvalidRemotes(t *testing.T) {
	h := newHost(t)
	invalid := addrs("255.255.255.255 10.0.0.255 224.0.0.1 ::ffff:224.0.0.1 ff02::1 0.0.0.0 0.0.0.9 ::")
	for _, remote := range append(invalid, netip.Addr{}) {
		_, err := h.Route(netip.Addr{}, remote, ip.PathOptions{})
		if !errors.Is(err, syscall.ENETUNREACH) && !errors.Is(err, syscall.EINVAL) {
			t.Errorf("%v: %v", remote, err)
		}
	}
}

func TestRouteErrors(t *testing.T) {
	h := newHost(t, twoLinks)
	for pair, want := range map[string]error{
		"0.0.0.0 192.0.2.1":  syscall.ENETUNREACH,
		"10.0.0.3 10.0.0.1":  syscall.EADDRNOTAVAIL,
		"fe80::2 fe80::9%b":  syscall.EADDRNOTAVAIL,
		"fd00::2 10.0.0.1":   syscall.EAFNOSUPPORT,
		"127.0.0.1 10.0.0.1": syscall.EINVAL,
		":: fe80::1%c":       syscall.ENODEV,
	} {
		_, err := h.Route(addrs(pair)[0], addrs(pair)[1], ip.PathOptions{})
		equal(t, pair, err, want)
	}
	h = newHost(t, func(c *ip.Config) { c.Links[0] = newLink("a", "10.0.0.2/24") })
	_, err := h.Route(netip.Addr{}, v6.peer, ip.PathOptions{})
	equal[error](t, "with no IPv6 address", err, syscall.EADDRNOTAVAIL)
}

func TestLinkLocalTrafficStaysOnItsLink(t *testing.T) {
	h := newHost(t, twoLinks)
	b := tcpPacket(addr("fe80::9"), addr("fe80::3"), nil)
	var d ip.Datagram
	equal(t, "delivered", h.Input(0, 1, &drivers.Packet{Data: b}, &d), true)
	p, err := h.Reply(&d, ip.PathOptions{})
	equal(t, "link and error", []any{p.Link(), err}, []any{1, nil})
	h.reject(b, "not_for_us")
}

func TestIsLocal(t *testing.T) {
	h := newHost(t, twoLinks)
	for want, list := range map[bool]string{
		true:  "10.0.0.2 ::ffff:10.0.0.2 172.16.0.2 fe80::3%b 127.1.2.3 ::1",
		false: "10.0.0.1 10.0.0.255 0.0.0.0 ::",
	} {
		for _, a := range addrs(list) {
			equal(t, a.String(), h.IsLocal(a), want)
		}
	}
}

func TestPathIsSmall(t *testing.T) {
	if size := unsafe.Sizeof(ip.Path{}); size > 72 {
		t.Errorf("every connection holds a path, and it is %d bytes", size)
	}
}

func TestNewListsEveryMistake(t *testing.T) {
	_, err := ip.New(ip.Config{
		Links: []ip.Link{
			newLink("a", "10.0.0.2/24", "10.0.0.2/16", "10.1.0.255/24", "224.0.0.1/4", "127.0.0.2/8"),
			newLink("a"),
			{Addresses: []netip.Prefix{{}}},
			{Name: "tap", Driver: &wire{info: drivers.Info{
				MTU:     1500,
				Framing: drivers.FramingEthernet,
				MAC:     [6]byte{1},
			}}},
			{Name: "tiny", Driver: &wire{info: drivers.Info{MTU: 67}}},
		},
		Routes: []ip.Route{
			{}, {To: prefix("::/0"), Link: "c"}, {To: prefix("::/0"), Via: v4.peer},
			{To: prefix("0.0.0.0/0"), Via: v4.router}, {To: prefix("0.0.0.0/0"), Via: addr("224.0.0.1")},
		},
	})
	for _, want := range []string{
		"10.0.0.2/16: given twice",
		"10.1.0.255/24: not a unicast",
		"224.0.0.1/4: not a unicast",
		"127.0.0.2/8: loopback",
		`link "a": another link`,
		"link 2: no driver",
		"prefix length",
		`link "tap": its driver's MAC`,
		"MTU 67",
		"must be an IPv4 or IPv6 prefix",
		`no link named "c"`,
		"other IP version",
		"name a link",
		"gateway 224.0.0.1",
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("no %q in: %v", want, err)
		}
	}
}
