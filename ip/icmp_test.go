package ip_test

import (
	"syscall"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/ip"
)

// rejoin returns the message in a run of packets, checking that each fits mtu.
func rejoin(t *testing.T, packets []drivers.Packet, mtu int) (message []byte) {
	t.Helper()
	var firstID uint32
	for i, p := range packets {
		got := decode(t, p.Data)
		data := got.NetworkLayer().LayerPayload()
		offset := uint16(0)
		more := false
		id := uint32(0)
		if h, ok := got.NetworkLayer().(*layers.IPv4); ok {
			offset = h.FragOffset
			more = h.Flags == layers.IPv4MoreFragments
			id = uint32(h.Id)
		} else if h, ok := got.Layer(layers.LayerTypeIPv6Fragment).(*layers.IPv6Fragment); ok {
			data = h.Payload
			offset = h.FragmentOffset
			more = h.MoreFragments
			id = h.Identification
		}
		if i == 0 {
			firstID = id
		}
		header := []any{len(p.Data) <= mtu, int(offset) * 8, more, id}
		equal(t, "fits, offset, more, id", header, []any{true, len(message), i < len(packets)-1, firstID})
		message = append(message, data...)
	}
	return message
}

func TestPing(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		for _, size := range []int{0, 57, 1500 - f.headerLen - 8} {
			h := newHost(t, offload)
			request := icmp(f.peer, f.us, f.echo, 0, 0x10002, noise(size))
			h.feed(serialize(network(f.peer, f.us, f.icmp, 0xb9), gopacket.Payload(request)))
			sent := h.output(1)
			equal(t, "reply", rejoin(t, sent, 1500), icmp(f.us, f.peer, f.echoReply, 0, 0x10002, noise(size)))
			firstBytes := map[family][]byte{v4: {0x45, 0xb8}, v6: {0x6b, 0x80}}
			equal(t, "Diffserv kept, ECN not", sent[0].Data[:2], firstBytes[f])

			request[5]++
			h.reject(packet(f.peer, f.us, f.icmp, request), "bad_checksum")
			h.reject(packet(f.peer, f.us, f.icmp, request[:7]), "malformed")
			h.reject(packet(f.peer, f.us, f.icmp, icmp(f.peer, f.us, f.echoReply, 0, 1, nil)), "icmp_ignored")
			h.output(0)
		}
	})
}

func TestLargestPing(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		size := 65507
		packets := 45
		mtu := 1500
		if f == v6 {
			size = 65527
			packets = 54
			mtu = 1280
		}
		h := newHost(t)
		h.feed(f.split(1, f.icmp, icmp(f.peer, f.us, f.echo, 0, 1, noise(size)), 1000)...)
		equal(t, "reply", rejoin(t, h.output(packets), mtu), icmp(f.us, f.peer, f.echoReply, 0, 1, noise(size)))
	})
}

func TestUnknownProtocolIsReported(t *testing.T) {
	for _, size := range []int{0, 9, 1400} {
		h := newHost(t)
		b := packet(v4.peer, v4.us, 253, noise(size))
		h.reject(b, "unknown_protocol")
		h.complained(v4, 3, 2, 0, b)
		b = packet(v6.peer, v6.us, 253, noise(size))
		h.reject(b, "unknown_protocol")
		h.complained(v6, 4, 1, 6, b)
	}
}

func TestNoErrorAboutErrorsOrLaterFragments(t *testing.T) {
	h := newHost(t)
	h.reject(withOptions(v4.errorAbout(tcpPacket(v4.us, v4.peer, nil), 3, 1, 0), 222, 0), "bad_option")
	h.reject(withOptions(v4.fragment(1, 6, 0, 8, true, noise(8)), 222, 0), "bad_option")
	unreachable := icmp(v6.peer, v6.us, 1, 0, 0, nil)
	h.reject(packet(v6.peer, v6.us, 60, append([]byte{58, 0, 0x9e, 4, 0, 0, 0, 0}, unreachable...)), "bad_option")
	h.output(0)
}

func TestErrorsAreRateLimited(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t)
		for _, step := range []struct {
			wait time.Duration
			want int
		}{{0, 50}, {9 * time.Millisecond, 0}, {91 * time.Millisecond, 10}, {time.Hour, 50}} {
			h.now += step.wait
			for range 80 {
				h.feed(packet(f.peer, f.us, 253, nil))
			}
			h.output(step.want)
		}
		equal(t, "held back", h.Stats().Drops["icmp_rate_limit"], 4*80-110)
	})
}

type errorCase struct {
	f          family
	kind, code byte
	err        error
}

func (c errorCase) check(t *testing.T, detail uint32, hard bool, mtu int) {
	t.Helper()
	h := newHost(t)
	quote := tcpPacket(c.f.us, c.f.peer, noise(1400))[:c.f.headerLen+8]
	equal(t, "datagram", *h.accept(c.f.errorAbout(quote, c.kind, c.code, detail)), ip.Datagram{
		Local: c.f.us, Remote: c.f.peer, Payload: quote[c.f.headerLen:],
		Error: &ip.Error{Err: c.err, Hard: hard, MTU: mtu, Type: c.kind, Code: c.code, From: c.f.router},
	})
	h.output(0)
}

func TestSoftErrorsAreReported(t *testing.T) {
	for _, c := range []errorCase{
		{v4, 3, 0, syscall.ENETUNREACH}, {v4, 3, 1, syscall.EHOSTUNREACH}, {v4, 3, 5, syscall.EOPNOTSUPP},
		{v4, 3, 99, syscall.EHOSTUNREACH}, {v4, 11, 0, syscall.EHOSTUNREACH}, {v4, 11, 1, syscall.EHOSTUNREACH},
		{v4, 12, 0, syscall.EPROTO}, {v4, 12, 2, syscall.EPROTO},
		{v6, 1, 0, syscall.ENETUNREACH}, {v6, 1, 3, syscall.EHOSTUNREACH}, {v6, 3, 0, syscall.EHOSTUNREACH},
		{v6, 3, 1, syscall.EHOSTUNREACH}, {v6, 4, 0, syscall.EPROTO}, {v6, 4, 1, syscall.EPROTO},
		{v6, 4, 2, syscall.EPROTO}, {v6, 100, 0, syscall.EPROTO},
	} {
		c.check(t, 0, false, 0)
	}
}

func TestHardErrorsAreReported(t *testing.T) {
	for _, c := range []errorCase{
		{v4, 3, 2, syscall.ENOPROTOOPT}, {v4, 3, 3, syscall.ECONNREFUSED}, {v4, 3, 13, syscall.EHOSTUNREACH},
		{v6, 1, 1, syscall.EACCES}, {v6, 1, 4, syscall.ECONNREFUSED},
	} {
		c.check(t, 0, true, 0)
	}
}

func TestPacketTooBigIsReported(t *testing.T) {
	errorCase{v4, 3, 4, syscall.EMSGSIZE}.check(t, 1400, false, 1400)
	errorCase{v4, 3, 4, syscall.EMSGSIZE}.check(t, 0, false, 1006) // the plateau under 1,440
	errorCase{v6, 2, 0, syscall.EMSGSIZE}.check(t, 1280, false, 1280)
	errorCase{v6, 2, 0, syscall.EMSGSIZE}.check(t, 1<<31, false, 65535)
	newHost(t).reject(v6.errorAbout(tcpPacket(v6.us, v6.peer, nil), 2, 0, 1279), "icmp_ignored")
}

func TestSourceQuenchIsDiscarded(t *testing.T) {
	h := newHost(t)
	h.reject(v4.errorAbout(tcpPacket(v4.us, v4.peer, nil), 4, 0, 0), "source_quench")
	h.output(0)
}

func TestErrorsAboutOtherPacketsAreIgnored(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t)
		back := f
		back.us, back.peer = f.peer, f.us
		for _, quote := range [][]byte{
			tcpPacket(f.router, f.peer, nil),
			tcpPacket(f.us, f.us, nil),
			tcpPacket(f.us, f.peer, nil)[:f.headerLen+7],
			packet(f.us, f.peer, layers.IPProtocolUDP, noise(20)),
			back.fragment(1, layers.IPProtocolTCP, 0, 8, false, noise(20)),
		} {
			h.reject(f.errorAbout(quote, 3, 1, 0), "icmp_ignored")
		}
		h.reject(f.errorAbout(tcpPacket(f.us, f.peer, nil)[:f.headerLen-1], 3, 1, 0), "malformed")
		first := back.fragment(1, layers.IPProtocolTCP, 0, 0, true, noise(24))
		equal(t, "quote of a first fragment", h.accept(f.errorAbout(first, 3, 1, 0)).Payload, noise(24))
	})
}

func TestErrorAboutSourceRoutedSegmentNamesItsLastHop(t *testing.T) {
	quote := withOptions(tcpPacket(v4.us, addr("192.0.2.1"), nil), 131, 7, 4, 10, 0, 0, 1)
	equal(t, "remote", newHost(t, sourceRoutes).accept(v4.errorAbout(quote, 3, 5, 0)).Remote, v4.peer)
}
