package segment_test

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/stackhost/stackhost/core/segment"
)

func TestChecksumMatchesGopacketHoweverItIsCut(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for n := range 300 {
		// All ones carries at every step.
		inputs := [][]byte{randomBytes(r, n), make([]byte, n), bytes.Repeat([]byte{0xff}, n), randomBytes(r, 65535-n)}
		for _, b := range inputs {
			var whole, pieces segment.Checksum
			whole.Add(b)
			for rest := b; len(rest) > 0; {
				cut := r.IntN(len(rest) + 1)
				pieces.Add(rest[:cut])
				rest = rest[cut:]
			}
			want := gopacket.FoldChecksum(gopacket.ComputeChecksum(b, 0))
			if whole.Final() != want || pieces.Final() != want || whole.Partial() != ^want {
				t.Fatalf("%d bytes: %#x whole, %#x in pieces, want %#x", len(b), whole.Final(), pieces.Final(), want)
			}
		}
	}
}

func TestPseudoHeaderMatchesGopacket(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 6))
	for i := range 200 {
		size := []int{4, 16}[i%2]
		s := randomBytes(r, size)
		d := randomBytes(r, size)
		var network gopacket.NetworkLayer = &layers.IPv4{SrcIP: s, DstIP: d}
		if size == 16 {
			network = &layers.IPv6{SrcIP: s, DstIP: d}
		}
		tcp := &layers.TCP{Seq: r.Uint32()}
		b := gopacket.NewSerializeBuffer()
		if err := tcp.SetNetworkLayerForChecksum(network); err != nil {
			t.Fatal(err)
		}
		options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
		payload := gopacket.Payload(randomBytes(r, r.IntN(2000)))
		if err := gopacket.SerializeLayers(b, options, tcp, payload); err != nil {
			t.Fatal(err)
		}
		src, _ := netip.AddrFromSlice(s)
		dst, _ := netip.AddrFromSlice(d)
		sum := segment.PseudoHeader(src, dst, 6, len(b.Bytes()))
		sum.Add(b.Bytes())
		if sum.Final() != 0 {
			t.Fatalf("%v to %v: a good segment sums to %#x", src, dst, sum.Final())
		}
	}
}

func BenchmarkChecksum(b *testing.B) {
	data := make([]byte, 1460)
	b.SetBytes(int64(len(data)))
	for b.Loop() {
		new(segment.Checksum).Add(data)
	}
}
