package tundev

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"syscall"
	"testing"
	"unsafe"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/drivers"
)

// build has gopacket make a TCP packet from and to addr.
func build(t *testing.T, addr netip.Addr, id int, tcp layers.TCP, payload []byte) []byte {
	var ip interface {
		gopacket.SerializableLayer
		gopacket.NetworkLayer
	} = &layers.IPv4{
		Version: 4, Id: uint16(id), Protocol: layers.IPProtocolTCP, SrcIP: addr.AsSlice(), DstIP: addr.AsSlice(),
	}
	if addr.Is6() {
		ip = &layers.IPv6{Version: 6, NextHeader: layers.IPProtocolTCP, SrcIP: addr.AsSlice(), DstIP: addr.AsSlice()}
	}
	tcp.Options = []layers.TCPOption{{OptionType: 254, OptionData: []byte{1, 2}}}
	must(t, tcp.SetNetworkLayerForChecksum(ip))
	b := gopacket.NewSerializeBuffer()
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	must(t, gopacket.SerializeLayers(b, options, ip, &tcp, gopacket.Payload(payload)))
	return b.Bytes()
}

const firstSeq = 1<<32 - 1500

func train(t *testing.T, addr netip.Addr, payload []byte, segmentSize int) drivers.Packet {
	b := build(t, addr, 0, layers.TCP{Seq: firstSeq, ACK: true, CWR: true, PSH: true, FIN: true}, payload)
	return offloaded(addr, b, len(payload), segmentSize)
}

// offloaded makes a train of a packet from build that has size bytes of data.
func offloaded(addr netip.Addr, b []byte, size, segmentSize int) drivers.Packet {
	headers := len(b) - size
	start := headers - 24
	binary.BigEndian.PutUint16(b[start+16:], segment.PseudoHeader(addr, addr, unix.IPPROTO_TCP, len(b)-start).Partial())
	return drivers.Packet{
		Data: b[:headers], Tail: [][]byte{b[headers:]}, SegmentSize: segmentSize,
		Checksum: drivers.ChecksumPartial, ChecksumStart: start, ChecksumOffset: 16,
	}
}

func TestRefusedOffloadsAreDoneInSoftware(t *testing.T) {
	var w writer
	var wire [][]byte
	w.init(true, drivers.Info{})
	w.writev = func(_ uintptr, vectors []unix.Iovec) syscall.Errno {
		var b []byte
		for _, v := range vectors {
			b = append(b, unsafe.Slice(v.Base, v.Len)...)
		}
		if header(b) != (header{}) {
			return unix.EINVAL
		}
		wire = append(wire, b[headerLen:])
		return 0
	}
	data := make([]byte, 65000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)

	for _, addr := range []netip.Addr{netip.MustParseAddr("10.77.0.2"), netip.MustParseAddr("fd77::2")} {
		for _, c := range []struct{ size, segmentSize int }{
			{65000, 1448}, {3000, 1000}, {1001, 333}, {5, 1000}, {0, 1000}, {777, 0},
		} {
			payload := data[:c.size]
			pieces := [][]byte{payload}
			if c.segmentSize != 0 && c.size != 0 {
				pieces = slices.Collect(slices.Chunk(payload, c.segmentSize))
			}
			var want [][]byte
			for i, piece := range pieces {
				last := i == len(pieces)-1
				tcp := layers.TCP{Seq: firstSeq + uint32(i*c.segmentSize), ACK: true, CWR: i == 0, PSH: last, FIN: last}
				want = append(want, build(t, addr, i, tcp, piece))
			}
			wire = nil
			w.batch = []drivers.Packet{train(t, addr, payload, c.segmentSize)}
			w.n = 0
			w.drain(0)
			if w.n != 1 || !slices.EqualFunc(wire, want, bytes.Equal) {
				t.Errorf("%v, %+v: took %d (%v); %d packets differ from the %d expected",
					addr, c, w.n, w.errno, len(wire), len(want))
			}
			if !reflect.DeepEqual(w.batch[0], train(t, addr, payload, c.segmentSize)) {
				t.Errorf("%v, %+v: the caller's packet changed", addr, c)
			}
		}
	}
}

func TestHeaderKeepsSegmentSizeBesideTheECNBit(t *testing.T) {
	sent := train(t, netip.MustParseAddr("fd77::2"), make([]byte, 3000), 1000)
	var h header
	if !h.encode(&sent, 0) || h[atGSOType] != 0x84 || h.get(atHeadersLen) != 64 {
		t.Fatalf("header % x", h)
	}
	got := drivers.Packet{Data: sent.Data, Tail: sent.Tail}
	h.decode(&got)
	if !reflect.DeepEqual(got, sent) {
		t.Errorf("decoded SegmentSize %d, checksum at %d+%d", got.SegmentSize, got.ChecksumStart, got.ChecksumOffset)
	}
}

func TestOnlyFlaggedChecksumsAreTrusted(t *testing.T) {
	for flags, want := range []drivers.Checksum{
		drivers.ChecksumComplete, drivers.ChecksumPartial, drivers.ChecksumVerified,
	} {
		var p drivers.Packet
		(&header{byte(flags)}).decode(&p)
		if p.Checksum != want {
			t.Errorf("flags %d: checksum state %d, want %d", flags, p.Checksum, want)
		}
	}
}

func TestOffloadFieldsMustFitThePacket(t *testing.T) {
	for name, spoil := range map[string]func(*drivers.Packet){
		"start past the headers":   func(p *drivers.Packet) { p.ChecksumStart = 100 },
		"negative offset":          func(p *drivers.Packet) { p.ChecksumOffset = -1 },
		"huge segments":            func(p *drivers.Packet) { p.SegmentSize = 1 << 16 },
		"train with full checksum": func(p *drivers.Packet) { p.Checksum = drivers.ChecksumComplete },
		"options in the tail":      func(p *drivers.Packet) { p.Data = p.Data[:40] },
	} {
		p := train(t, netip.MustParseAddr("10.77.0.2"), make([]byte, 3000), 1000)
		spoil(&p)
		if new(header).encode(&p, 0) {
			t.Errorf("%s: accepted", name)
		}
	}
}
