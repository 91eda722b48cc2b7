package drivertest

import (
	"net/netip"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/stackhost/stackhost/drivers"
)

// The two ends of a link under test.
var (
	Near = netip.MustParseAddrPort("10.77.0.2:4000")
	Echo = netip.MustParseAddrPort("10.77.0.1:7")
)

// Transport is a TCP or UDP header.
type Transport interface {
	gopacket.SerializableLayer
	SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
}

// Build returns an IP packet with its lengths and checksums filled in.
func Build(t T, from, to netip.Addr, transport Transport, payload []byte) []byte {
	t.Helper()
	protocol := layers.IPProtocolUDP
	if transport.LayerType() == layers.LayerTypeTCP {
		protocol = layers.IPProtocolTCP
	}
	var ip interface {
		gopacket.SerializableLayer
		gopacket.NetworkLayer
	} = &layers.IPv4{Version: 4, TTL: 64, Protocol: protocol, SrcIP: from.AsSlice(), DstIP: to.AsSlice()}
	if from.Is6() {
		ip = &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: protocol, SrcIP: from.AsSlice(), DstIP: to.AsSlice()}
	}
	b := gopacket.NewSerializeBuffer()
	err := transport.SetNetworkLayerForChecksum(ip)
	if err == nil {
		err = gopacket.SerializeLayers(b, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
			ip, transport, gopacket.Payload(payload))
	}
	if err != nil {
		t.Fatalf("building a packet: %v", err)
	}
	return b.Bytes()
}

// Datagram returns a UDP packet from Near to Echo.
func Datagram(t T, payload []byte) drivers.Packet {
	t.Helper()
	udp := &layers.UDP{SrcPort: layers.UDPPort(Near.Port()), DstPort: layers.UDPPort(Echo.Port())}
	return drivers.Packet{Data: Build(t, Near.Addr(), Echo.Addr(), udp, payload)}
}

// Decode parses an IP packet of either version.
func Decode(b []byte) gopacket.Packet {
	if b[0]>>4 == 6 {
		return gopacket.NewPacket(b, layers.LayerTypeIPv6, gopacket.Default)
	}
	return gopacket.NewPacket(b, layers.LayerTypeIPv4, gopacket.Default)
}

// Batch returns n empty packets with the least room that d may be given.
func Batch(d drivers.Driver, n int) []drivers.Packet {
	batch := make([]drivers.Packet, n)
	for i := range batch {
		batch[i].Data = make([]byte, 0, d.Info().MaxPacket())
	}
	return batch
}

// Own closes d when the test ends, or sooner if it hangs, so that a packet that
// never comes is an error from Read.
func Own(t Owner, d drivers.Driver) {
	watchdog := time.AfterFunc(30*time.Second, func() { d.Close() })
	t.Cleanup(func() {
		watchdog.Stop()
		if err := d.Close(); err != nil {
			t.Errorf("Close: %v", err)
		}
	})
}

// Write sends all of batch, or fails the test.
func Write(t T, d drivers.Driver, batch ...drivers.Packet) {
	t.Helper()
	if n, err := d.Write(batch); n != len(batch) || err != nil {
		t.Fatalf("Write took %d of %d packets: %v", n, len(batch), err)
	}
}
