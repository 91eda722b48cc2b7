package ip_test

import (
	"bytes"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/ip"
)

var (
	ourMAC   = net.HardwareAddr{2, 0, 0, 0, 0, 2}
	peerMAC  = net.HardwareAddr{2, 0, 0, 0, 0, 1}
	otherMAC = net.HardwareAddr{2, 0, 0, 0, 0, 9}

	linkLocal     = addr("fe80::ff:fe00:2") // of ourMAC
	peerLinkLocal = addr("fe80::1")
	allNodes      = addr("ff02::1")

	solicited = uint8(0x40)
	override  = uint8(0x20)
)

func onEthernet(c *ip.Config) {
	info := &c.Links[0].Driver.(*wire).info
	info.Framing = drivers.FramingEthernet
	info.MAC = [6]byte(ourMAC)
	c.Routes = []ip.Route{{To: prefix("0.0.0.0/0"), Via: v4.peer}, {To: prefix("::/0"), Via: v6.peer}}
}

func frame(to, from net.HardwareAddr, packet []byte) []byte {
	kind := map[byte]string{0: "\x08\x06", 4: "\x08\x00", 6: "\x86\xdd"}[packet[0]>>4]
	return slices.Concat(to, from, []byte(kind), packet)
}

func arp(operation uint16, from, to net.HardwareAddr, sender, target netip.Addr) []byte {
	return serialize(&layers.ARP{
		AddrType: layers.LinkTypeEthernet, Protocol: layers.EthernetTypeIPv4, Operation: operation,
		SourceHwAddress: from, SourceProtAddress: sender.AsSlice(), DstHwAddress: to, DstProtAddress: target.AsSlice(),
	})
}

func discovery(src, dst netip.Addr, kind uint8, body gopacket.SerializableLayer) []byte {
	header := network(src, dst, layers.IPProtocolICMPv6, 0).(*layers.IPv6)
	header.HopLimit = 255
	m := &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(kind, 0)}
	_ = m.SetNetworkLayerForChecksum(header)
	return serialize(header, m, body)
}

// groupOf returns a's solicited-node group.
func groupOf(a netip.Addr) netip.Addr {
	group, _ := netip.AddrFromSlice(append(addr("ff02::1:ff00:0").AsSlice()[:13], a.AsSlice()[13:]...))
	return group
}

func macOfGroup(group netip.Addr) net.HardwareAddr {
	return append([]byte{0x33, 0x33}, group.AsSlice()[12:]...)
}

// question returns a frame that asks for target; one to nil goes to all.
func question(to, from net.HardwareAddr, sender, target netip.Addr) []byte {
	if target.Is4() {
		if to == nil {
			to = layers.EthernetBroadcast
		}
		return frame(to, from, arp(layers.ARPRequest, from, make([]byte, 6), sender, target))
	}
	dst := target
	m := &layers.ICMPv6NeighborSolicitation{TargetAddress: target.AsSlice()}
	if to == nil {
		dst = groupOf(target)
		to = macOfGroup(dst)
	}
	if !sender.IsUnspecified() {
		m.Options = layers.ICMPv6Options{{Type: layers.ICMPv6OptSourceAddress, Data: from}}
	}
	return frame(to, from, discovery(sender, dst, 135, m))
}

func advertisement(from net.HardwareAddr, owner, dst netip.Addr, flags uint8) []byte {
	return discovery(owner, dst, 136, &layers.ICMPv6NeighborAdvertisement{
		Flags:         flags,
		TargetAddress: owner.AsSlice(),
		Options:       layers.ICMPv6Options{{Type: layers.ICMPv6OptTargetAddress, Data: from}},
	})
}

func answer(to, from net.HardwareAddr, owner, asker netip.Addr) []byte {
	if owner.Is4() {
		return frame(to, from, arp(layers.ARPReply, from, to, owner, asker))
	}
	return frame(to, from, advertisement(from, owner, asker, solicited|override))
}

// sent checks that exactly these frames have gone out.
func (h *host) sent(frames ...[]byte) {
	h.t.Helper()
	for i, p := range h.output(len(frames)) {
		equal(h.t, "frame", p.Data, frames[i])
	}
}

func (h *host) sendSYN(to netip.Addr) {
	h.Send(h.now, h.path(to, ip.PathOptions{}), &ip.Segment{Header: tcpHeader()})
}

// resolve has the peer asked for, and answer.
func (h *host) resolve(f family) {
	h.t.Helper()
	h.sendSYN(f.peer)
	h.feed(answer(ourMAC, peerMAC, f.peer, f.us))
	h.output(2)
}

func TestQuestionsForOurAddressAreAnswered(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t, onEthernet)
		h.reject(question(nil, peerMAC, f.peer, f.us.Next()), "not_for_us")
		h.reject(question(nil, peerMAC, f.us, f.us), "bad_source")
		h.feed(question(nil, peerMAC, f.peer, f.us))
		h.sendSYN(f.peer) // the question has told us where it is
		h.sent(answer(peerMAC, ourMAC, f.us, f.peer), frame(peerMAC, ourMAC, tcpPacket(f.us, f.peer, nil)))
	})
}

func TestOurAddressesAreDefended(t *testing.T) {
	h := newHost(t, onEthernet)
	h.feed(question(nil, peerMAC, addr("0.0.0.0"), v4.us), question(nil, peerMAC, addr("::"), v6.us))
	h.sent(answer(peerMAC, ourMAC, v4.us, addr("0.0.0.0")),
		frame([]byte{0x33, 0x33, 0, 0, 0, 1}, ourMAC, advertisement(ourMAC, v6.us, addr("ff02::1"), override)))
}

func TestOnlyFramesForUsAreDelivered(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t, onEthernet)
		p := tcpPacket(f.peer, f.us, nil)
		equal(t, "segment", h.accept(append(frame(ourMAC, peerMAC, p), 0, 0, 0)).Payload, tcp(f.peer, f.us, nil))
		h.reject(frame(otherMAC, peerMAC, p), "not_for_us")
		h.reject(frame(layers.EthernetBroadcast, peerMAC, p), "broadcast")
		h.reject(frame(ourMAC, ourMAC, p), "bad_source")
		h.reject(frame(ourMAC, peerMAC, p)[:13], "malformed")
		h.reject(slices.Insert(frame(ourMAC, peerMAC, p), 12, 0x81, 0, 0, 5), "unknown_protocol")
		h.output(0)
	})
}

func TestUnsoundDiscoveryIsIgnored(t *testing.T) {
	h := newHost(t, onEthernet)
	for _, at := range []int{14 + 7, 14 + 40 + 2, 14 + 40 + 25} { // hop limit, checksum, option length
		b := question(nil, peerMAC, v6.peer, v6.us)
		b[at] ^= 1
		h.reject(b, "malformed")
	}
	h.reject(frame(ourMAC, peerMAC, advertisement(peerMAC, v6.peer, addr("ff02::1"), solicited)), "malformed")
	h.reject(answer(ourMAC, peerMAC, v6.peer, v6.us), "icmp_ignored") // nobody asked
	h.output(0)
}

func TestDefaultMACIsStableAndLocal(t *testing.T) {
	macOf := func(address string) []byte {
		h := newHost(t, onEthernet, func(c *ip.Config) {
			c.Links[0].Driver.(*wire).info.MAC = [6]byte{}
			c.Links[0].Addresses[0] = prefix(address)
		})
		h.sendSYN(v4.peer)
		return h.output(1)[0].Data[6:12]
	}
	first := macOf("10.0.0.2/24")
	equal(t, "group and local bits", first[0]&3, 2)
	equal(t, "after a restart", macOf("10.0.0.2/24"), first)
	equal(t, "shared with another host", bytes.Equal(macOf("10.0.0.3/24"), first), false)
}

func TestSendingToAKnownNeighbourAllocatesNothing(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t, offload, onEthernet)
		h.resolve(f)
		h.wire.discard = true
		p := h.path(f.router, ip.PathOptions{})
		s := &ip.Segment{Header: tcpHeader(), Payload: [][]byte{noise(1000)}}
		in := &drivers.Packet{Data: frame(ourMAC, peerMAC, tcpPacket(f.peer, f.us, nil))}
		d := new(ip.Datagram)
		equal(t, "allocations", testing.AllocsPerRun(100, func() {
			h.Input(h.now, 0, in, d)
			h.Send(h.now, p, s)
			h.Flush(h.now)
		}), 0)
	})
}

func FuzzEthernetInput(f *testing.F) {
	for _, v := range []family{v4, v6} {
		ping := packet(v.peer, v.us, v.icmp, icmp(v.peer, v.us, v.echo, 0, 1, noise(60)))
		f.Add(question(nil, peerMAC, v.peer, v.us), frame(ourMAC, peerMAC, ping), true)
		f.Add(answer(ourMAC, peerMAC, v.peer, v.us), frame(ourMAC, peerMAC, tcpPacket(v.router, v.us, nil)), false)
	}
	group := groupOf(v6.us)
	f.Add(query2(addr("::"), 1000), query2(group, 0xffff, v6.peer, v6.router), true)
	f.Add(query1(addr("::"), time.Second), report1(otherMAC, peerLinkLocal, group), true)
	f.Add(probe(peerMAC, v6.us, "nonce!"), defence(peerMAC, linkLocal), true)
	f.Add(defence(ourMAC, v6.us), groupPing(peerLinkLocal, allNodes), true)
	f.Add(groupPing(v6.peer, group), frame(ourMAC, peerMAC, tcpPacket(peerLinkLocal, linkLocal, nil)), false)
	f.Fuzz(func(t *testing.T, a, b []byte, repaired bool) {
		h := bootHost(t, onEthernet, sourceRoutes)
		h.wait(time.Duration(len(a)%3) * time.Second) // before, while or after it checks its addresses
		h.sendSYN(v4.peer)
		h.sendSYN(v6.peer)
		var d ip.Datagram
		for _, data := range [][]byte{a, b} {
			data = bytes.Clone(data)
			if repaired && len(data) > 14 {
				repair(data[14:])
			}
			before := bytes.Clone(data)
			if h.Input(h.now, 0, &drivers.Packet{Data: data}, &d) {
				ours := bytes.HasPrefix(data, ourMAC) && (d.Local == v4.us || d.Local == v6.us || d.Local == linkLocal)
				equal(t, "addressed to us", ours, true)
			}
			equal(t, "frame after Input", data, before)
		}
		sent := h.settle()
		for h.Undelivered(&d) {
			equal(t, "a usable error", len(d.Payload) >= 8 && d.Error.Err != nil, true)
		}
		for _, p := range sent {
			equal(t, "source", p.data[6:12], []byte(ourMAC))
			equal(t, "addressed, and fits the link", [6]byte(p.data) != [6]byte{} && len(p.data) <= 1514, true)
			isReport := len(p.data) > 54 && p.data[14] == 0x60 && p.data[20] == 0 // a querier may ask for hours' delay
			equal(t, "sent in good time", isReport || p.at < 2*time.Minute, true)
		}
	})
}
