package ip_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/ip"
)

func TestInputDeliversTCP(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t)
		message := tcp(f.peer, f.us, []byte("odd"))
		b := serialize(network(f.peer, f.us, layers.IPProtocolTCP, 0xbb), gopacket.Payload(message))
		b = append(b, 0xee, 0xee) // a link's padding
		equal(t, "datagram", *h.accept(b), ip.Datagram{Local: f.us, Remote: f.peer, TOS: 0xbb, Payload: message})
		equal(t, "counters", h.Stats().Links, []ip.LinkStats{{Name: "a", PacketsIn: 1, BytesIn: uint64(len(b))}})
		h.output(0)
	})
}

func TestInputVerifiesChecksums(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t)
		b := tcpPacket(f.peer, f.us, noise(33))
		for i := f.headerLen; i < len(b); i++ {
			b[i] ^= 4
			h.reject(b, "bad_checksum")
			b[i] ^= 4
		}
		if f == v4 {
			b[8]--
			h.reject(b, "bad_checksum")
		}
		h.output(0)
	})
}

func TestInputTrustsOffloadedChecksums(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t, offload)
		b := tcpPacket(f.peer, f.us, noise(60000))
		b[f.headerLen+16]++
		for _, state := range []drivers.Checksum{drivers.ChecksumPartial, drivers.ChecksumVerified} {
			var d ip.Datagram
			equal(t, "delivered", h.Input(0, 0, &drivers.Packet{Data: b, Checksum: state, SegmentSize: 1400}, &d), true)
			equal(t, "sizes", []int{len(d.Payload), d.SegmentSize}, []int{60020, 1400})
		}
	})
}

func TestInputDropsMalformedPackets(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t)
		b := tcpPacket(f.peer, f.us, nil)
		for n := range b {
			h.reject(b[:n:n], "malformed")
		}
		for _, first := range []byte{0x05, 0x55, 0x44} {
			h.reject(slices.Concat([]byte{first}, b[1:]), "malformed")
		}
		h.output(0)
	})
}

// rejectAll checks that no kind of packet between two addresses is delivered or answered.
func rejectAll(t *testing.T, src, dst, reason string) {
	t.Run(src+" to "+dst, func(t *testing.T) {
		h := newHost(t)
		s := addr(src)
		d := addr(dst)
		f := v4
		if s.Is6() {
			f = v6
		}
		h.accept(tcpPacket(f.peer, f.us, nil))
		for range 2 {
			h.reject(tcpPacket(s, d, nil), reason)
		}
		h.reject(packet(s, d, f.icmp, icmp(s, d, f.echo, 0, 1, nil)), reason)
		h.reject(packet(s, d, layers.IPProtocolUDP, noise(8)), reason)
		h.output(0)
	})
}

func TestInputDropsInvalidSources(t *testing.T) {
	sources := []string{
		"0.0.0.0", "0.1.2.3", "127.0.0.1", "127.9.9.9", "224.0.0.1", "255.255.255.255", "10.0.0.255", "10.0.0.2",
	}
	for _, src := range sources {
		rejectAll(t, src, "10.0.0.2", "bad_source")
	}
	for _, src := range []string{"::", "::1", "ff02::1", "::ffff:10.0.0.1", "fd00::2"} {
		rejectAll(t, src, "fd00::2", "bad_source")
	}
}

func TestInputDropsBroadcastAndMulticast(t *testing.T) {
	for _, dst := range []string{"255.255.255.255", "10.0.0.255", "224.0.0.1"} {
		rejectAll(t, "10.0.0.1", dst, "broadcast")
	}
	rejectAll(t, "fd00::1", "ff02::1", "broadcast")
}

func TestInputDropsOtherDestinations(t *testing.T) {
	for _, dst := range []string{"10.0.0.3", "127.0.0.1", "0.0.0.0"} {
		rejectAll(t, "10.0.0.1", dst, "not_for_us")
	}
	for _, dst := range []string{"fd00::3", "::1", "::", "::ffff:10.0.0.2"} {
		rejectAll(t, "fd00::1", dst, "not_for_us")
	}
}

func TestInputOnPointToPointNetwork(t *testing.T) {
	h := newHost(t, func(c *ip.Config) { c.Links[0] = newLink("a", "10.0.0.0/31") })
	equal(t, "remote", h.accept(tcpPacket(addr("10.0.0.1"), addr("10.0.0.0"), nil)).Remote, addr("10.0.0.1"))
}

// extended returns a segment from the peer behind a chain of extension headers.
func extended(first byte, chain ...byte) []byte {
	return packet(v6.peer, v6.us, layers.IPProtocol(first), slices.Concat(chain, tcp(v6.peer, v6.us, []byte("data"))))
}

func TestExtensionHeadersArePassedOver(t *testing.T) {
	b := extended(0,
		60, 0, 5, 2, 0, 0, 0, 0, // hop-by-hop: router alert, two Pad1
		43, 1, 0x1e, 12, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, // destination: an unknown option
		44, 0, 253, 0, 0, 0, 0, 0, // routing, no hops left
		6, 0, 0, 0, 0, 0, 0, 1, // the only fragment
	)
	equal(t, "payload", newHost(t).accept(b).Payload, tcp(v6.peer, v6.us, []byte("data")))
}

func TestExtensionHeadersAreRefused(t *testing.T) {
	padding := []byte{60, 0, 1, 4, 0, 0, 0, 0}
	for name, c := range map[string]struct {
		packet  []byte
		reason  string
		code    byte
		pointer uint32 // zero: no answer
	}{
		"option to discard": {extended(60, 6, 0, 0x5e, 4, 0, 0, 0, 0), "bad_option", 0, 0},
		"option to report":  {extended(60, 6, 0, 0, 0x9e, 3, 0, 0, 0), "bad_option", 2, 43},
		"jumbogram":         {extended(0, 6, 0, 0xc2, 4, 0, 1, 0, 0), "bad_option", 2, 42},
		"overlong option":   {extended(60, 6, 0, 1, 5, 0, 0, 0, 0), "bad_option", 0, 0},
		"overlong header":   {extended(60, 6, 200, 1, 4, 0, 0, 0, 0), "malformed", 0, 0},
		"hops left":         {extended(43, 6, 0, 0, 1, 0, 0, 0, 0), "source_route", 0, 42},
		"late hop-by-hop":   {extended(60, 0, 0, 1, 4, 0, 0, 0, 0, 6, 0, 1, 4, 0, 0, 0, 0), "unknown_protocol", 1, 40},
		"no next header":    {extended(59), "unknown_protocol", 0, 0},
		"nine headers": {
			extended(60, append(bytes.Repeat(padding, 8), 6, 0, 1, 4, 0, 0, 0, 0)...), "malformed", 0, 0,
		},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHost(t, sourceRoutes)
			h.reject(c.packet, c.reason)
			if c.pointer != 0 {
				h.complained(v6, 4, c.code, c.pointer, c.packet)
			}
			h.output(0)
		})
	}
}
