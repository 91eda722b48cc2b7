package tundev

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"slices"
	"syscall"
	"testing"
	"unsafe"

	"github.com/gopacket/gopacket/layers"
	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/drivers"
)

const joinedMSS = 1000

var joinedHost = netip.MustParseAddr("10.77.0.2")

// part returns the train that carries data[from:to].
func part(t *testing.T, addr netip.Addr, tcp layers.TCP, data []byte, from, to int) drivers.Packet {
	tcp.Seq = firstSeq + uint32(from)
	tcp.ACK = true
	return offloaded(addr, build(t, addr, 0, tcp, data[from:to]), to-from, joinedMSS)
}

func parts(t *testing.T, data []byte, size int) (batch []drivers.Packet) {
	for at := 0; at < len(data); at += size {
		end := min(at+size, len(data))
		batch = append(batch, part(t, joinedHost, layers.TCP{PSH: end == len(data)}, data, at, end))
	}
	return batch
}

// writeJoined returns what a kernel that takes writes of up to limit bytes would get.
func writeJoined(t *testing.T, batch []drivers.Packet, limit int) (wire [][]byte) {
	w := writer{joiner: new(joiner)}
	w.init(true, drivers.Info{})
	w.writev = func(_ uintptr, vectors []unix.Iovec) syscall.Errno {
		var b []byte
		for _, v := range vectors {
			b = append(b, unsafe.Slice(v.Base, v.Len)...)
		}
		if len(b) > limit {
			return unix.ENOMEM
		}
		wire = append(wire, b[headerLen:])
		return 0
	}
	w.batch = batch
	w.drain(0)
	if w.n != len(batch) {
		t.Fatalf("took %d of %d packets: %v", w.n, len(batch), w.errno)
	}
	return wire
}

func TestJoinedTrainIsTheOneThatGopacketBuilds(t *testing.T) {
	data := make([]byte, 240_500)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	for _, c := range []struct{ total, each int }{
		{60_500, 20_000}, {65_491, 20_000}, {65_492, 20_000}, {240_500, 60_000},
	} {
		want := build(t, joinedHost, 0, layers.TCP{Seq: firstSeq, ACK: true, PSH: true}, data[:c.total])
		got := writeJoined(t, parts(t, data[:c.total], c.each), 1<<20)
		if len(got) != 1 {
			t.Fatalf("%+v: %d writes", c, len(got))
		}
		// Finish the checksum as a network card would.
		var sum, ipSum segment.Checksum
		sum.Add(got[0][ipv4MinLen:])
		be.PutUint16(got[0][atTCPChecksum:], sum.Final())
		if !bytes.Equal(got[0][ipv4MinLen:], want[ipv4MinLen:]) {
			t.Errorf("%+v: TCP header\n% x, want\n% x", c, got[0][20:44], want[20:44])
		}
		length := len(want)
		if length > 65535 {
			length = 0
		}
		ipSum.Add(got[0][:ipv4MinLen])
		if int(be.Uint16(got[0][atLength:])) != length || ipSum.Final() != 0 {
			t.Errorf("%+v: IP header % x", c, got[0][:ipv4MinLen])
		}
	}
}

func TestOnlyTrainsThatContinueEachOtherAreJoined(t *testing.T) {
	data := make([]byte, 300_000)
	plain := layers.TCP{}
	v4 := func(tcp layers.TCP, from, to int) drivers.Packet { return part(t, joinedHost, tcp, data, from, to) }
	v6 := func(from, to int) drivers.Packet {
		return part(t, netip.MustParseAddr("fd77::2"), plain, data, from, to)
	}
	first := v4(plain, 0, 3000)
	marked := v4(plain, 3000, 6000)
	resized := v4(plain, 3000, 6000)
	marked.Data[1] = 2
	resized.SegmentSize = 500
	for name, batch := range map[string][]drivers.Packet{
		"a gap":                {first, v4(plain, 4000, 7000)},
		"a repeat":             {first, first},
		"a short segment":      {v4(plain, 0, 2500), v4(plain, 2500, 5000)},
		"another connection":   {first, v4(layers.TCP{SrcPort: 1}, 3000, 6000)},
		"another ACK":          {first, v4(layers.TCP{Ack: 1}, 3000, 6000)},
		"another ECN field":    {first, marked},
		"another segment size": {first, resized},
		"CWR":                  {first, v4(layers.TCP{CWR: true}, 3000, 6000)},
		"urgent data":          {v4(layers.TCP{URG: true}, 0, 3000), v4(layers.TCP{URG: true}, 3000, 6000)},
		"a FIN":                {v4(layers.TCP{FIN: true}, 0, 3000), v4(plain, 3000, 6000)},
		"no data":              {first, v4(plain, 3000, 3000)},
		"IPv6":                 {v6(0, 3000), v6(3000, 6000)},
		"over 256 KiB":         parts(t, data, 60_000),
	} {
		if got := writeJoined(t, batch, 1<<20); len(got) != 2 {
			t.Errorf("%s: %d writes, want 2", name, len(got))
		}
	}
}

func TestTrainsGoOneByOneIfTheKernelRefusesThemJoined(t *testing.T) {
	batch := parts(t, make([]byte, 180_000), 60_000)
	if got := writeJoined(t, batch, 65535); !slices.EqualFunc(got, batch, func(b []byte, p drivers.Packet) bool {
		return bytes.Equal(b, p.AppendTo(nil))
	}) {
		t.Errorf("%d writes differ from the %d packets", len(got), len(batch))
	}
}

func TestOnlyRecentKernelsGetBigTCP(t *testing.T) {
	for release, want := range map[string]bool{
		"6.7.0": true, "6.18.44-fc": true, "7.0": true, "6.6.99": false, "5.15.0-91": false, "": false,
	} {
		if takesBigTCP(release) != want {
			t.Errorf("%q: want %t", release, want)
		}
	}
}
