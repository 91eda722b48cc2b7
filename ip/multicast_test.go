package ip_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"
)

func echoPacket(src, dst netip.Addr, kind byte) []byte {
	return packet(src, dst, v6.icmp, icmp(src, dst, kind, 0, 7, noise(56)))
}

func groupPing(src, group netip.Addr) []byte {
	return frame(macOfGroup(group), peerMAC, echoPacket(src, group, v6.echo))
}

// acquainted returns a host that knows the MAC of both the peer's addresses.
func acquainted(t *testing.T) *host {
	h := newHost(t, onEthernet)
	h.feed(question(nil, peerMAC, v6.peer, v6.us), question(nil, peerMAC, peerLinkLocal, v6.us))
	h.output(2)
	return h
}

func TestPingsOfOurGroupsAreAnsweredInTheSendersScope(t *testing.T) {
	h := acquainted(t)
	for peer, us := range map[netip.Addr]netip.Addr{peerLinkLocal: linkLocal, v6.peer: v6.us} {
		reply := frame(peerMAC, ourMAC, echoPacket(us, peer, v6.echoReply))
		h.feed(groupPing(peer, allNodes), groupPing(peer, groupOf(v6.us)))
		h.feed(frame(ourMAC, peerMAC, echoPacket(peer, allNodes, v6.echo))) // a switch made it unicast
		h.sent(reply, reply, reply)
	}
	for _, group := range addrs("ff02::2 ff01::1 ff05::1 ff02::1:ff00:9") {
		h.reject(groupPing(v6.peer, group), "broadcast")
	}
	for _, source := range addrs(":: ::1 ff02::1 fd00::2") {
		h.reject(groupPing(source, allNodes), "bad_source")
	}
	h.sent()
}

func TestFragmentedPingOfAGroupIsAnswered(t *testing.T) {
	h := acquainted(t)
	toAll := v6
	toAll.us = allNodes
	for _, piece := range toAll.split(1, v6.icmp, icmp(v6.peer, allNodes, v6.echo, 0, 7, noise(56)), 24) {
		h.feed(frame(macOfGroup(allNodes), peerMAC, piece))
	}
	h.sent(frame(peerMAC, ourMAC, echoPacket(v6.us, v6.peer, v6.echoReply)))
}

func TestPingsOfGroupsHaveARateLimitOfTheirOwn(t *testing.T) {
	h := acquainted(t)
	flood := func() {
		for range 200 {
			h.feed(groupPing(v6.peer, allNodes))
		}
	}
	flood()
	h.output(50)
	h.dropped("icmp_rate_limit", 150)
	h.wait(100 * time.Millisecond)
	flood()
	h.output(10)

	h.feed(frame(ourMAC, peerMAC, packet(v6.peer, v6.us, layers.IPProtocolUDP, noise(8))))
	h.feed(frame(ourMAC, peerMAC, echoPacket(v6.peer, v6.us, v6.echo)))
	h.output(2) // an error and a reply
}

func TestPacketsToGroupsDrawNoErrorsAndReachNoTCP(t *testing.T) {
	h := acquainted(t)
	toAll := v6
	toAll.us = allNodes
	segment := tcp(v6.peer, allNodes, noise(20))
	withOption := func(kind byte) []byte {
		return packet(v6.peer, allNodes, layers.IPProtocolIPv6Destination, []byte{59, 0, kind, 4, 0, 0, 0, 0})
	}
	pieces := toAll.split(1, protoTCP, segment, 24)
	h.feed(frame(ourMAC, peerMAC, pieces[0]))
	h.feed(frame(ourMAC, peerMAC, toAll.fragment(2, protoTCP, 0, 0, true, segment[:24]))) // it will time out
	for reason, packets := range map[string][][]byte{
		"broadcast":        {packet(v6.peer, allNodes, protoTCP, segment), pieces[1]},
		"unknown_protocol": {packet(v6.peer, allNodes, layers.IPProtocolUDP, noise(8))},
		"bad_option":       {withOption(0x80), withOption(0xc0)},
		"icmp_ignored":     {toAll.errorAbout(tcpPacket(allNodes, v6.peer, nil), 1, 4, 0)},
	} {
		for _, p := range packets {
			h.reject(frame(macOfGroup(allNodes), peerMAC, p), reason)
		}
	}
	equal(t, "frames", h.settle(), nil)
	h.dropped("reassembly_timeout", 1)
}
