package ip_test

import (
	"bytes"
	"errors"
	"net"
	"net/netip"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/ip"
)

// probe returns the frame of a host that wants target. The nonce may be empty.
func probe(from net.HardwareAddr, target netip.Addr, nonce string) []byte {
	m := &layers.ICMPv6NeighborSolicitation{TargetAddress: target.AsSlice()}
	if nonce != "" {
		m.Options = layers.ICMPv6Options{{Type: 14, Data: []byte(nonce)}}
	}
	return frame(macOfGroup(groupOf(target)), from, discovery(addr("::"), groupOf(target), 135, m))
}

// defence returns the answer of a host that has target to a probe.
func defence(from net.HardwareAddr, target netip.Addr) []byte {
	return frame(macOfGroup(allNodes), from, advertisement(from, target, allNodes, override))
}

func nonceOf(frame []byte) string { return string(frame[len(frame)-6:]) }

// probing returns a host that has just sent its first probes, and those.
func probing(t *testing.T) (h *host, global, local []byte) {
	h = bootHost(t, onEthernet)
	h.wait(1)
	frames := h.output(3)
	return h, frames[1].Data, frames[2].Data
}

// logged checks that one line has been logged since the last check, with these parts.
func (h *host) logged(parts ...string) {
	h.t.Helper()
	text := h.log.String()
	h.log.Reset()
	for _, part := range parts {
		if strings.Count(text, "\n") != 1 || !strings.Contains(text, part) {
			h.t.Fatalf("want one line with %q; log: %s", part, text)
		}
	}
}

func (h *host) refusesDuplicate(local, remote, duplicate netip.Addr) {
	h.t.Helper()
	_, err := h.Route(local, remote, ip.PathOptions{})
	if !errors.Is(err, syscall.EADDRNOTAVAIL) || !strings.Contains(err.Error(), duplicate.String()+" is a duplicate") {
		h.t.Fatalf("from %v to %v: %v", local, remote, err)
	}
}

func TestEachAddressIsProbedTwice(t *testing.T) {
	h := bootHost(t, onEthernet)
	var probes []timed
	for _, f := range h.settle() {
		if f.data[14+6] == 58 {
			probes = append(probes, f)
		}
	}
	global := probe(ourMAC, v6.us, nonceOf(probes[0].data))
	local := probe(ourMAC, linkLocal, nonceOf(probes[1].data))
	const again = 250*time.Millisecond + 1
	equal(t, "probes", probes, []timed{{1, global}, {1, local}, {again, global}, {again, local}})
	equal(t, "the end of all timers", h.now, again+time.Second)
	equal(t, "a shared nonce", nonceOf(global) == nonceOf(local), false)
	equal(t, "log", h.log.String(), "")
}

func TestOptimisticAddressWorksAtOnceButDisplacesNoOwner(t *testing.T) {
	h := bootHost(t, onEthernet)
	h.sendSYN(v6.peer)
	h.sent(question(nil, ourMAC, v6.us, v6.peer))
	h.feed(question(nil, peerMAC, v6.peer, v6.us))
	h.sent(
		frame(peerMAC, ourMAC, tcpPacket(v6.us, v6.peer, nil)),
		frame(peerMAC, ourMAC, advertisement(ourMAC, v6.us, v6.peer, solicited)),
	)
	h.accept(frame(ourMAC, peerMAC, tcpPacket(v6.peer, v6.us, nil)))
}

func TestDuplicateIsGivenUp(t *testing.T) {
	for name, test := range map[string]struct {
		frame []byte
		says  string
	}{
		"an owner":              {defence(otherMAC, v6.us), "other_host=02:00:00:00:00:09"},
		"an owner with our MAC": {defence(ourMAC, v6.us), "our MAC too"},
		"a rival":               {probe(otherMAC, v6.us, "nonce!"), "other_host=02:00:00:00:00:09"},
		"a rival without nonce": {probe(otherMAC, v6.us, ""), "other_host=02:00:00:00:00:09"},
		"a rival with our MAC":  {probe(ourMAC, v6.us, "nonce!"), "our MAC too"},
	} {
		t.Run(name, func(t *testing.T) {
			h, _, _ := probing(t)
			segment := frame(ourMAC, peerMAC, tcpPacket(v6.peer, v6.us, nil))
			h.accept(segment)
			h.reject(test.frame, "duplicate_address")
			h.logged("level=ERROR", "duplicate address", "link=a", "address=fd00::2", test.says)

			h.reject(segment, "not_for_us")
			h.reject(question(nil, peerMAC, v6.peer, v6.us), "not_for_us")
			h.reject(probe(peerMAC, v6.us, ""), "not_for_us")
			for _, remote := range []netip.Addr{v6.peer, v6.router, v6.us} {
				h.refusesDuplicate(netip.Addr{}, remote, v6.us)
			}
			h.refusesDuplicate(v6.us, peerLinkLocal, v6.us)
			h.refusesDuplicate(v6.us, addr("::1"), v6.us)
			for _, f := range h.settle() {
				equal(t, "a frame names it", bytes.Contains(f.data, v6.us.AsSlice()), false)
			}
			equal(t, "the link-local address", h.path(peerLinkLocal, ip.PathOptions{}).Local, linkLocal)
			h.resolve(v4)
		})
	}
}

func TestAnotherAddressStandsInForADuplicate(t *testing.T) {
	h := bootHost(t, threeGroups)
	h.feed(defence(otherMAC, v6.us))
	p := h.path(v6.us, ip.PathOptions{})
	equal(t, "source and link", []any{p.Local, p.Link()}, []any{addr("fd00::3"), 0})
}

func TestSegmentsFromADuplicateFailWithTheCause(t *testing.T) {
	h := bootHost(t, threeGroups)
	lost := h.path(v6.peer, ip.PathOptions{})
	kept, err := h.Route(addr("fd00::3"), v6.peer, ip.PathOptions{})
	equal(t, "error", err, nil)
	h.Send(h.now, lost, &ip.Segment{Header: tcpHeader()}) // both wait for the peer's MAC
	h.Send(h.now, &kept, &ip.Segment{Header: tcpHeader()})
	h.output(1)
	h.feed(defence(otherMAC, v6.us))
	h.Send(h.now, lost, &ip.Segment{Header: tcpHeader()})

	failures := h.undelivered()
	equal(t, "errors", len(failures), 2)
	for _, d := range failures {
		equal(t, "segment", []any{d.Local, d.Remote, d.Payload}, []any{v6.us, v6.peer, tcpHeader()[:8]})
		equal(t, "fatal, with its cause", d.Error.Hard && errors.Is(d.Error.Err, syscall.EADDRNOTAVAIL), true)
	}
	equal(t, "counted", h.Stats().Drops["source_given_up"], 2)

	h.wait(time.Second)
	h.Flush(h.now)
	last := h.wire.sent[len(h.wire.sent)-1].Data
	equal(t, "the next question", last, question(nil, ourMAC, kept.Local, v6.peer))
	h.wire.sent = nil
	h.feed(answer(ourMAC, peerMAC, v6.peer, kept.Local))
	h.sent(frame(peerMAC, ourMAC, tcpPacket(kept.Local, v6.peer, nil)))
}

func TestLinkMakesDoWithTheAddressesThatAreLeft(t *testing.T) {
	h, _, _ := probing(t)
	h.feed(question(nil, peerMAC, peerLinkLocal, v6.us))
	h.sendSYN(v6.peer)
	h.output(2)
	h.feed(defence(otherMAC, linkLocal), groupPing(peerLinkLocal, allNodes))
	h.sent(frame(peerMAC, ourMAC, echoPacket(v6.us, peerLinkLocal, v6.echoReply)))

	h.feed(defence(otherMAC, v6.us), groupPing(peerLinkLocal, allNodes))
	equal(t, "unanswered pings", h.Stats().Drops["no_route"], 1)
	frames := h.settle()
	left := "TO_IN ff02::1:ff00:2"
	equal(t, "frames", len(frames), 2) // and no more questions for the peer
	for _, r := range reportsIn(t, frames) {
		equal(t, "report", []any{r.from, r.says}, []any{general, left})
	}
}

func TestOwnProbesThatComeBackAreNoDuplicates(t *testing.T) {
	h, global, local := probing(t)
	for range 2 { // while the addresses are optimistic, and after
		h.reject(global, "looped_probe")
		h.reject(local, "looped_probe")
		h.reject(probe(otherMAC, v6.us, nonceOf(global)), "looped_probe") // by a device that rewrites MACs
		h.sent()
		h.settle()
	}
	h.reject(defence(ourMAC, v6.us), "bad_source")
	h.resolve(v6)
	equal(t, "log", h.log.String(), "")
}

func TestCheckedAddressIsKeptAndRivalsAreLogged(t *testing.T) {
	h := newHost(t, onEthernet)
	for _, from := range []net.HardwareAddr{otherMAC, ourMAC} {
		h.feed(probe(from, linkLocal, "nonce!"))
		h.sent(defence(ourMAC, linkLocal))
	}
	h.logged("level=WARN", "was refused", "address=fe80::ff:fe00:2", "other_host=02:00:00:00:00:09")

	h.wait(time.Minute)
	for range 100 {
		h.reject(defence(otherMAC, v6.us), "duplicate_address")
	}
	h.logged("level=WARN", "uses our address", "address=fd00::2")

	h.wait(time.Minute)
	h.reject(question(nil, otherMAC, v4.us, v4.peer), "bad_source")
	h.logged("level=WARN", "uses our address", "address=10.0.0.2")
	h.resolve(v6)
}

func TestLinksOnOneNetworkDoNotTakeEachOthersAddresses(t *testing.T) {
	var second *wire
	h := bootHost(t, onEthernet, secondEthernet(&second, "10.0.0.3/24", "fd00::3/64"))
	heard := 0
	for h.Deadline() != 0 {
		h.wait(h.Deadline() - h.now)
		h.Flush(h.now)
		for to, from := range []*wire{second, h.wire} {
			for _, p := range from.sent {
				h.Input(h.now, to, &drivers.Packet{Data: p.Data}, new(ip.Datagram))
				heard++
			}
			from.sent = nil
		}
	}
	equal(t, "frames: two reports and four probes each", heard, 12)
	equal(t, "log", h.log.String(), "")
}

func TestLinkLocalDuplicateIsGivenUpOnItsLinkOnly(t *testing.T) {
	var second *wire
	h := bootHost(t, onEthernet, secondEthernet(&second, "fe80::2/64"), func(c *ip.Config) {
		c.Links[0].Addresses = append(c.Links[0].Addresses, prefix("fe80::2/64"))
	})
	h.feed(defence(otherMAC, addr("fe80::2")))
	h.refusesDuplicate(netip.Addr{}, addr("fe80::1%a"), addr("fe80::2"))
	equal(t, "on the other link", h.path(addr("fe80::1%b"), ip.PathOptions{}).Local, addr("fe80::2"))
	equal(t, "a global address", h.path(v6.peer, ip.PathOptions{}).Local, v6.us)
}
