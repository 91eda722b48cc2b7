package engine_test

import (
	"net/netip"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/stackhost/stackhost/drivers"
)

// Packets that the tests make or look into go through gopacket.

func serialize(t testing.TB, parts ...gopacket.SerializableLayer) drivers.Packet {
	t.Helper()
	buffer := gopacket.NewSerializeBuffer()
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	if err := gopacket.SerializeLayers(buffer, options, parts...); err != nil {
		t.Fatal(err)
	}
	return drivers.Packet{Data: buffer.Bytes()}
}

func ipv4(from, to netip.Addr, protocol layers.IPProtocol) *layers.IPv4 {
	return &layers.IPv4{Version: 4, TTL: 64, Protocol: protocol, SrcIP: from.AsSlice(), DstIP: to.AsSlice()}
}

// tcpTo builds a segment for an IPv4 host.
func (h *host) tcpTo(from netip.Addr, tcp layers.TCP, payload []byte, options ...layers.IPv4Option) drivers.Packet {
	header := ipv4(from, h.addr, layers.IPProtocolTCP)
	header.Options = options
	_ = tcp.SetNetworkLayerForChecksum(header)
	return serialize(h.w.t, header, &tcp, gopacket.Payload(payload))
}

// icmpTo builds a router's complaint about p, which h sent: that it exceeds mtu
// or, if that is zero, that its port is unreachable.
func (h *host) icmpTo(p drivers.Packet, mtu int) drivers.Packet {
	router := h.peer.addr.Next()
	quote := p.Data[:min(len(p.Data), 100)]
	if h.addr.Is4() {
		code := uint8(layers.ICMPv4CodeFragmentationNeeded)
		if mtu == 0 {
			code = layers.ICMPv4CodePort
		}
		kind := layers.CreateICMPv4TypeCode(layers.ICMPv4TypeDestinationUnreachable, code)
		icmp := &layers.ICMPv4{TypeCode: kind, Seq: uint16(mtu)}
		return serialize(h.w.t, ipv4(router, h.addr, layers.IPProtocolICMPv4), icmp, gopacket.Payload(quote))
	}
	header := &layers.IPv6{
		Version: 6, HopLimit: 64, NextHeader: layers.IPProtocolICMPv6,
		SrcIP: router.AsSlice(), DstIP: h.addr.AsSlice(),
	}
	icmp := &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(layers.ICMPv6TypePacketTooBig, 0)}
	if mtu == 0 {
		icmp.TypeCode = layers.CreateICMPv6TypeCode(
			layers.ICMPv6TypeDestinationUnreachable, layers.ICMPv6CodePortUnreachable)
	}
	_ = icmp.SetNetworkLayerForChecksum(header)
	return serialize(h.w.t, header, icmp, gopacket.Payload(append([]byte{0, 0, byte(mtu >> 8), byte(mtu)}, quote...)))
}

type decoded struct {
	drivers.Packet
	ip  *layers.IPv4 // nil for IPv6
	tcp *layers.TCP
}

func decode(p drivers.Packet) decoded {
	first := layers.LayerTypeIPv4
	if p.Data[0]>>4 == 6 {
		first = layers.LayerTypeIPv6
	}
	packet := gopacket.NewPacket(p.Data, first, gopacket.Default)
	d := decoded{Packet: p}
	d.ip, _ = packet.Layer(layers.LayerTypeIPv4).(*layers.IPv4)
	d.tcp, _ = packet.Layer(layers.LayerTypeTCP).(*layers.TCP)
	return d
}

// intercept keeps h's packets off the wire. The result takes those sent so far.
func (h *host) intercept() (take func() []decoded) {
	var sent []decoded
	h.write()
	h.carry = func(p drivers.Packet) { sent = append(sent, decode(p)) }
	return func() []decoded {
		h.write()
		taken := sent
		sent = nil
		return taken
	}
}

func one(t testing.TB, packets []decoded) decoded {
	t.Helper()
	if len(packets) != 1 {
		t.Fatalf("got %d packets, want one", len(packets))
	}
	return packets[0]
}
