package ip_test

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/ip"
)

func TestSendMatchesGopacket(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t)
		data := noise(1001)
		s := ip.Segment{Header: tcpHeader(), Payload: [][]byte{data[:3], nil, data[3:500], data[500:]}}
		h.Send(0, h.path(f.peer, ip.PathOptions{}), &s)
		clear(s.Header)
		clear(s.Payload)
		want := tcpPacket(f.us, f.peer, data)
		equal(t, "packet", h.output(1)[0], drivers.Packet{Data: want})
		equal(t, "counters", h.Stats().Links[0], ip.LinkStats{Name: "a", PacketsOut: 1, BytesOut: uint64(len(want))})
	})
}

func TestSendSetsTTLAndDiffserv(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t)
		h.Send(0, h.path(f.peer, ip.PathOptions{}), &ip.Segment{Header: tcpHeader(), TOS: 0xb9, TTL: 7})
		switch got := decode(t, h.output(1)[0].Data).NetworkLayer().(type) {
		case *layers.IPv4:
			equal(t, "TOS and TTL", []byte{got.TOS, got.TTL}, []byte{0xb9, 7})
		case *layers.IPv6:
			equal(t, "class and hop limit", []byte{got.TrafficClass, got.HopLimit}, []byte{0xb9, 7})
		}
	})
}

func TestSendWithOffload(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t, offload)
		p := h.path(f.peer, ip.PathOptions{})
		plain := newHost(t).path(f.peer, ip.PathOptions{})
		equal(t, "bursts", []int{p.MaxBurst(), plain.MaxBurst()}, []int{65535 - f.headerLen, 0})
		for size, segmentSize := range map[int]int{0: 0, 1400: 0, 1401: 1400, p.MaxBurst() - 20: 1400} {
			h.Send(0, p, &ip.Segment{Header: tcpHeader(), Payload: [][]byte{noise(size)}, SegmentSize: 1400})
			got := h.output(1)[0]
			// Finish the sum as a device would.
			rest := got.Data[got.ChecksumStart:]
			sum := gopacket.FoldChecksum(gopacket.ComputeChecksum(rest, 0))
			binary.BigEndian.PutUint16(rest[got.ChecksumOffset:], sum)
			equal(t, "packet", got, drivers.Packet{
				Data: tcpPacket(f.us, f.peer, noise(size)), SegmentSize: segmentSize,
				Checksum: drivers.ChecksumPartial, ChecksumStart: f.headerLen, ChecksumOffset: 16,
			})
		}
	})
}

func TestSendFragments(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t, offload, func(c *ip.Config) { c.Links[0].Driver.(*wire).info.MTU = 1300 })
		data := noise(1400)
		p := h.path(f.peer, ip.PathOptions{})
		s := ip.Segment{Header: tcpHeader(), Payload: [][]byte{data}}
		for _, s.Fragment = range []bool{false, true} {
			h.Send(0, p, &s)
			equal(t, "segment", rejoin(t, h.output(2), 1300), tcp(f.us, f.peer, data))
		}

		h.Send(0, p, &ip.Segment{Header: tcpHeader(), Payload: [][]byte{noise(70000)}})
		h.dropped("too_big", 1)
		h.output(0)
	})
}

func TestFragmentablePacketsHaveDistinctIdentifiers(t *testing.T) {
	h := newHost(t)
	seen := map[uint16]bool{}
	for range 1000 {
		h.Send(0, h.path(v4.peer, ip.PathOptions{}), &ip.Segment{Header: tcpHeader(), Fragment: true})
		got := decode(t, h.output(1)[0].Data).NetworkLayer().(*layers.IPv4)
		equal(t, "flags", got.Flags, 0)
		seen[got.Id] = true
	}
	equal(t, "identifiers", len(seen), 1000)
}

func TestLoopback(t *testing.T) {
	for _, a := range addrs("127.0.0.1 ::1 10.0.0.2 fd00::2") {
		h := newHost(t)
		p := h.path(a, ip.PathOptions{})
		equal(t, "MTU", p.LinkMTU(), 65535)
		data := noise(p.LinkMTU() - p.HeaderLen() - 20)
		sent := 0
		got := 0
		send := func() {
			payload := bytes.Clone(data[sent*300:])
			h.Send(0, p, &ip.Segment{Header: tcpHeader(), Payload: [][]byte{payload}})
			h.Flush(0)
			clear(payload)
			sent++
		}
		for range 70 {
			send()
		}
		for b := h.Looped(); b != nil; b = h.Looped() {
			var d ip.Datagram
			equal(t, "delivered", h.Input(0, ip.Loopback, b, &d), true)
			if sent < 200 {
				send() // an answer must not disturb d
			}
			equal(t, "addresses", []netip.Addr{d.Local, d.Remote}, []netip.Addr{a, a})
			equal(t, "intact and in order", bytes.Equal(d.Payload[20:], data[got*300:]), true)
			got++
		}
		equal(t, "packets", []uint64{uint64(got), h.Stats().Loopback.PacketsIn}, []uint64{200, 200})
		equal(t, "blocked", h.Blocked(ip.Loopback) || h.Full(ip.Loopback), false)
		h.output(0)
	}
}

// exchange returns a step that takes in a segment and sends one to remote.
func exchange(t testing.TB, f family, remote netip.Addr, changes ...func(*ip.Config)) func() {
	h := newHost(t, changes...)
	h.wire.discard = true
	in := drivers.Packet{Data: tcpPacket(f.peer, f.us, noise(1400))}
	if h.wire.info.ChecksumOffload {
		in.Checksum = drivers.ChecksumPartial
	}
	p := h.path(remote, ip.PathOptions{})
	s := ip.Segment{Header: tcpHeader(), Payload: [][]byte{noise(700), noise(700)}}
	return func() {
		var d ip.Datagram
		if !h.Input(0, 0, &in, &d) {
			t.Fatal("not delivered")
		}
		h.Send(0, p, &s)
		h.Flush(0)
		for b := h.Looped(); b != nil; b = h.Looped() {
			h.Input(0, ip.Loopback, b, &d)
		}
	}
}

func TestFastPathDoesNotAllocate(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t)
		d := h.accept(tcpPacket(f.peer, f.us, nil))
		for name, step := range map[string]func(){
			"plain":    exchange(t, f, f.peer),
			"offload":  exchange(t, f, f.peer, offload),
			"loopback": exchange(t, f, f.us),
			"reply":    func() { _, _ = h.Reply(d, ip.PathOptions{}) },
		} {
			step()
			equal(t, name, testing.AllocsPerRun(100, step), 0)
		}
	})
}

func BenchmarkExchange(b *testing.B) {
	for name, f := range map[string]family{"IPv4": v4, "IPv6": v6} {
		for mode, changes := range map[string][]func(*ip.Config){"plain": nil, "offload": {offload}} {
			b.Run(name+"/"+mode, func(b *testing.B) {
				step := exchange(b, f, f.peer, changes...)
				for b.Loop() {
					step()
				}
			})
		}
	}
}
