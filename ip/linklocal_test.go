package ip_test

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/ip"
)

// secondEthernet adds the link "b", whose MAC is the example in RFC 2464 §4.
func secondEthernet(driver **wire, addresses ...string) func(*ip.Config) {
	return func(c *ip.Config) {
		k := newLink("b", addresses...)
		*driver = k.Driver.(*wire)
		(*driver).info.Framing = drivers.FramingEthernet
		(*driver).info.MAC = [6]byte{0x34, 0x56, 0x78, 0x9a, 0xbc, 0xde}
		c.Links = append(c.Links, k)
	}
}

var secondLinkLocal = addr("fe80::3656:78ff:fe9a:bcde")

func TestLinkLocalAddressAnswersAndCarriesTCP(t *testing.T) {
	h := newHost(t, onEthernet)
	h.feed(question(nil, peerMAC, peerLinkLocal, linkLocal))
	h.feed(frame(ourMAC, peerMAC, echoPacket(peerLinkLocal, linkLocal, v6.echo)))
	h.accept(frame(ourMAC, peerMAC, tcpPacket(peerLinkLocal, linkLocal, nil)))
	h.sendSYN(peerLinkLocal)
	h.sent(
		answer(peerMAC, ourMAC, linkLocal, peerLinkLocal),
		frame(peerMAC, ourMAC, echoPacket(linkLocal, peerLinkLocal, v6.echoReply)),
		frame(peerMAC, ourMAC, tcpPacket(linkLocal, peerLinkLocal, nil)),
	)
}

func TestOnlyEthernetWithIPv6GetsALinkLocalAddress(t *testing.T) {
	for name, change := range map[string]func(*ip.Config){
		"IP framing": func(*ip.Config) {},
		"IPv4 only": func(c *ip.Config) {
			onEthernet(c)
			c.Links[0].Addresses = c.Links[0].Addresses[:1]
		},
	} {
		h := bootHost(t, change)
		equal(t, name+": deadline", h.Deadline(), 0)
		equal(t, name+": has the address", h.IsLocal(linkLocal), false)
		h.feed(query2(general, 0), groupPing(peerLinkLocal, allNodes), probe(peerMAC, linkLocal, ""))
		h.feed(mldPacket(peerLinkLocal, v6.us, 130, queryBody(general, 0)))
		equal(t, name+": frames", h.settle(), nil)
	}
}

func TestConfiguredLinkLocalAddressIsTheOnlyOne(t *testing.T) {
	h := bootHost(t, onEthernet, func(c *ip.Config) {
		c.Links[0].Addresses = append(c.Links[0].Addresses, prefix("fe80::7/64"))
	})
	equal(t, "has another", h.IsLocal(linkLocal), false)
	want := report{1, addr("fe80::7"), "TO_EX ff02::1:ff00:2, TO_EX ff02::1:ff00:7"}
	equal(t, "report", reportsIn(t, h.settle())[0], want)
}

func TestEachLinkHasItsOwnLinkLocalAddress(t *testing.T) {
	var second *wire
	h := newHost(t, onEthernet, secondEthernet(&second, "fd01::2/64"), func(c *ip.Config) {
		c.Routes = []ip.Route{{To: prefix("::/0"), Via: addr("fe80::1%b")}}
	})
	for _, c := range []struct {
		local, remote, source netip.Addr
		link                  int
	}{
		{general, peerLinkLocal, secondLinkLocal, 1}, // by the default route
		{general, peerLinkLocal.WithZone("a"), linkLocal, 0},
		{linkLocal, peerLinkLocal, linkLocal, 0},
		{general, linkLocal.WithZone("b"), secondLinkLocal, 1},
		{general, linkLocal.WithZone("a"), linkLocal, ip.Loopback},
		{general, v6.peer, v6.us, 0},
		{general, v6.router, addr("fd01::2"), 1}, // although the gateway is link-local
	} {
		p, err := h.Route(c.local, c.remote, ip.PathOptions{})
		if err != nil || p.Local != c.source || p.Link() != c.link {
			t.Errorf("%v: got %v on link %d, %v", c, p.Local, p.Link(), err)
		}
	}
	h.reject(question(nil, peerMAC, peerLinkLocal, secondLinkLocal), "not_for_us")

	second.sent = nil
	h.feed(query2(general, 1000))
	equal(t, "answers on the link that was asked", len(h.settle()), 1)
	equal(t, "on the other", len(second.sent), 0)
}

func TestRoutesChooseTheLinkOfALinkLocalAddressWithoutAZone(t *testing.T) {
	for _, test := range []struct {
		addressOfB string
		routes     []ip.Route
		link       int
	}{
		{"fd01::2/64", nil, 0},
		{"fe80::3/64", nil, 1},
		{"fd01::2/64", []ip.Route{{To: prefix("::/0"), Link: "b"}}, 1},
	} {
		h := newHost(t, onEthernet, func(c *ip.Config) {
			c.Links = append(c.Links, newLink("b", test.addressOfB))
			c.Routes = test.routes
		})
		equal(t, "link", h.path(peerLinkLocal, ip.PathOptions{}).Link(), test.link)
	}
}

func TestLinkLocalGatewayNeedsALinkOnlyIfSeveralHaveIPv6(t *testing.T) {
	routes := []ip.Route{{To: prefix("::/0"), Via: peerLinkLocal}}
	h := newHost(t, onEthernet, func(c *ip.Config) {
		c.Links = append(c.Links, newLink("b", "10.1.0.2/24"))
		c.Routes = routes
	})
	h.sendSYN(v6.router)
	h.feed(answer(ourMAC, peerMAC, peerLinkLocal, v6.us))
	h.sent(question(nil, ourMAC, v6.us, peerLinkLocal), frame(peerMAC, ourMAC, tcpPacket(v6.us, v6.router, nil)))

	links := []ip.Link{newLink("a", "fd00::2/64"), newLink("b", "fd01::2/64")}
	_, err := ip.New(ip.Config{Links: links, Routes: routes})
	if err == nil || !strings.Contains(err.Error(), "name a link") {
		t.Errorf("with two links: %v", err)
	}
}
