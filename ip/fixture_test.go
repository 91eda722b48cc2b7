package ip_test

import (
	"bytes"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/ip"
)

var addr, prefix = netip.MustParseAddr, netip.MustParsePrefix

// family is the cast of a test in one IP version.
type family struct {
	us, peer, router netip.Addr
	headerLen        int
	icmp             layers.IPProtocol
	echo, echoReply  byte
}

var (
	v4 = family{addr("10.0.0.2"), addr("10.0.0.1"), addr("192.0.2.9"), 20, layers.IPProtocolICMPv4, 8, 0}
	v6 = family{addr("fd00::2"), addr("fd00::1"), addr("2001:db8::9"), 40, layers.IPProtocolICMPv6, 128, 129}
)

func bothVersions(t *testing.T, test func(*testing.T, family)) {
	t.Run("IPv4", func(t *testing.T) { test(t, v4) })
	t.Run("IPv6", func(t *testing.T) { test(t, v6) })
}

// wire is a driver that records what it is given.
type wire struct {
	drivers.Driver
	info    drivers.Info
	sent    []drivers.Packet
	writes  int
	refuse  func() error // asked before each packet
	discard bool
}

func (w *wire) Info() drivers.Info { return w.info }

func (w *wire) Write(batch []drivers.Packet) (int, error) {
	w.writes++
	for i, p := range batch {
		if w.refuse != nil {
			if err := w.refuse(); err != nil {
				return i, err
			}
		}
		if !w.discard {
			p.Data = p.AppendTo(nil)
			p.Tail = nil
			w.sent = append(w.sent, p)
		}
	}
	return len(batch), nil
}

func newLink(name string, addresses ...string) ip.Link {
	k := ip.Link{Name: name, Driver: &wire{info: drivers.Info{MTU: 1500}}}
	for _, a := range addresses {
		k.Addresses = append(k.Addresses, prefix(a))
	}
	return k
}

// host is a layer under test, with the wire of its first link.
type host struct {
	*ip.Layer
	t       testing.TB
	wire    *wire
	now     time.Duration
	checked map[string]uint64
	log     *strings.Builder // warnings and errors
}

// newHost returns a host that has finished starting.
func newHost(t testing.TB, changes ...func(*ip.Config)) *host {
	t.Helper()
	h := bootHost(t, changes...)
	h.settle()
	return h
}

// bootHost returns a host before its first Tick.
func bootHost(t testing.TB, changes ...func(*ip.Config)) *host {
	t.Helper()
	log := new(strings.Builder)
	c := ip.Config{
		Logger: slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: slog.LevelWarn})),
		Links:  []ip.Link{newLink("a", "10.0.0.2/24", "fd00::2/64")},
		Routes: []ip.Route{{To: prefix("0.0.0.0/0")}, {To: prefix("::/0")}},
	}
	for _, change := range changes {
		change(&c)
	}
	l, err := ip.New(c)
	if err != nil {
		t.Fatal(err)
	}
	return &host{Layer: l, t: t, wire: c.Links[0].Driver.(*wire), checked: l.Stats().Drops, log: log}
}

// timed is a packet that went out on the first link, and when.
type timed struct {
	at   time.Duration
	data []byte
}

// settle runs the timers until none is left, and returns what went out.
func (h *host) settle() (all []timed) {
	h.t.Helper()
	for start := h.now; ; h.Tick(h.now) {
		h.Flush(h.now)
		for _, p := range h.wire.sent {
			all = append(all, timed{h.now - start, p.Data})
		}
		h.wire.sent = nil
		if h.Deadline() == 0 {
			return all
		}
		h.now = max(h.now, h.Deadline())
		equal(h.t, "timers come to an end", h.now-start < 3*time.Hour, true)
	}
}

func sourceRoutes(c *ip.Config) { c.SourceRoutes = true }

func offload(c *ip.Config) {
	c.Links[0].Driver.(*wire).info = drivers.Info{MTU: 1500, ChecksumOffload: true, SegmentOffload: true}
}

// input returns what a packet on the first link delivers, or nil.
func (h *host) input(b []byte) *ip.Datagram {
	var d ip.Datagram
	if !h.Input(h.now, 0, &drivers.Packet{Data: b}, &d) {
		return nil
	}
	return &d
}

func (h *host) accept(b []byte) *ip.Datagram {
	h.t.Helper()
	d := h.input(b)
	if d == nil {
		h.t.Fatalf("not delivered; drops: %v", h.Stats().Drops)
	}
	return d
}

// feed gives packets that must deliver nothing.
func (h *host) feed(packets ...[]byte) {
	h.t.Helper()
	for _, b := range packets {
		if d := h.input(b); d != nil {
			h.t.Fatalf("delivered %+v", d)
		}
	}
}

func (h *host) reject(b []byte, reason string) {
	h.t.Helper()
	h.feed(b)
	h.dropped(reason, 1)
}

// dropped checks that the only drops since the last check are n for reason.
func (h *host) dropped(reason string, n uint64) {
	h.t.Helper()
	h.checked[reason] += n
	if got := h.Stats().Drops; !maps.Equal(got, h.checked) {
		h.t.Fatalf("want %d more %s; drops: %v", n, reason, got)
	}
}

// output flushes, and returns the n packets that must have gone out.
func (h *host) output(n int) []drivers.Packet {
	h.t.Helper()
	h.Flush(h.now)
	sent := h.wire.sent
	h.wire.sent = nil
	if len(sent) != n {
		h.t.Fatalf("sent %d packets, want %d", len(sent), n)
	}
	return sent
}

// complained checks that one ICMP error went out, about packet.
func (h *host) complained(f family, kind, code byte, detail uint32, packet []byte) {
	h.t.Helper()
	limit := map[int]int{20: 576, 40: 1280}[f.headerLen] - f.headerLen - 8
	want := icmp(f.us, f.peer, kind, code, detail, packet[:min(len(packet), limit)])
	network := decode(h.t, h.output(1)[0].Data).NetworkLayer()
	equal(h.t, "destination", network.NetworkFlow().Dst().String(), f.peer.String())
	equal(h.t, "ICMP message", network.LayerPayload(), want)
}

func (h *host) path(remote netip.Addr, o ip.PathOptions) *ip.Path {
	h.t.Helper()
	p, err := h.Route(netip.Addr{}, remote, o)
	if err != nil {
		h.t.Fatal(err)
	}
	return &p
}

func equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func addrs(list string) (all []netip.Addr) {
	for a := range strings.FieldsSeq(list) {
		all = append(all, addr(a))
	}
	return all
}

func noise(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return b
}

// Packets are made and read by gopacket, which shares no code with the layer.

func serialize(all ...gopacket.SerializableLayer) []byte {
	b := gopacket.NewSerializeBuffer()
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	if err := gopacket.SerializeLayers(b, options, all...); err != nil {
		panic(err)
	}
	return bytes.Clone(b.Bytes())
}

type networkLayer interface {
	gopacket.NetworkLayer
	gopacket.SerializableLayer
}

func network(src, dst netip.Addr, protocol layers.IPProtocol, tos byte) networkLayer {
	s := net.IP(src.AsSlice())
	d := net.IP(dst.AsSlice())
	if src.Is4() {
		return &layers.IPv4{
			Version:  4,
			TOS:      tos,
			TTL:      64,
			Flags:    layers.IPv4DontFragment,
			Protocol: protocol,
			SrcIP:    s,
			DstIP:    d,
		}
	}
	return &layers.IPv6{Version: 6, TrafficClass: tos, HopLimit: 64, NextHeader: protocol, SrcIP: s, DstIP: d}
}

func packet(src, dst netip.Addr, protocol layers.IPProtocol, message []byte) []byte {
	return serialize(network(src, dst, protocol, 0), gopacket.Payload(message))
}

func tcp(src, dst netip.Addr, payload []byte) []byte {
	s := &layers.TCP{SrcPort: 40000, DstPort: 40001, Seq: 7, SYN: true, Window: 1000}
	_ = s.SetNetworkLayerForChecksum(network(src, dst, layers.IPProtocolTCP, 0))
	return serialize(s, gopacket.Payload(payload))
}

// tcpHeader is the header that tcp writes, with a zero checksum.
func tcpHeader() []byte {
	b := tcp(v4.us, v4.peer, nil)
	b[16] = 0
	b[17] = 0
	return b
}

func tcpPacket(src, dst netip.Addr, payload []byte) []byte {
	return packet(src, dst, layers.IPProtocolTCP, tcp(src, dst, payload))
}

func icmp(src, dst netip.Addr, kind, code byte, detail uint32, body []byte) []byte {
	high := uint16(detail >> 16)
	low := uint16(detail)
	if src.Is4() {
		header := &layers.ICMPv4{TypeCode: layers.CreateICMPv4TypeCode(kind, code), Id: high, Seq: low}
		return serialize(header, gopacket.Payload(body))
	}
	m := &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(kind, code)}
	_ = m.SetNetworkLayerForChecksum(network(src, dst, layers.IPProtocolICMPv6, 0))
	return serialize(m, &layers.ICMPv6Echo{Identifier: high, SeqNumber: low}, gopacket.Payload(body))
}

// errorAbout returns an ICMP error from the router to us.
func (f family) errorAbout(quote []byte, kind, code byte, detail uint32) []byte {
	return packet(f.router, f.us, f.icmp, icmp(f.router, f.us, kind, code, detail, quote))
}

// fragment returns a fragment from the peer to us.
func (f family) fragment(id int, protocol layers.IPProtocol, tos byte, offset int, more bool, data []byte) []byte {
	if f.us.Is6() {
		h := &layers.IPv6Fragment{
			NextHeader:     protocol,
			FragmentOffset: uint16(offset / 8),
			MoreFragments:  more,
			Identification: uint32(id),
		}
		return serialize(network(f.peer, f.us, layers.IPProtocolIPv6Fragment, tos), h, gopacket.Payload(data))
	}
	h := network(f.peer, f.us, protocol, tos).(*layers.IPv4)
	h.Id = uint16(id)
	h.FragOffset = uint16(offset / 8)
	h.Flags = 0
	if more {
		h.Flags = layers.IPv4MoreFragments
	}
	return serialize(h, gopacket.Payload(data))
}

// split cuts a message into fragments of the given size.
func (f family) split(id int, protocol layers.IPProtocol, message []byte, size int) (all [][]byte) {
	for at := 0; at < len(message); at += size {
		end := min(at+size, len(message))
		all = append(all, f.fragment(id, protocol, 0, at, end < len(message), message[at:end]))
	}
	return all
}

// withOptions inserts raw options, sound or not, into an IPv4 packet.
func withOptions(b []byte, options ...byte) []byte {
	options = append(options, make([]byte, -len(options)&3)...)
	b = bytes.Join([][]byte{b[:20], options, b[20:]}, nil)
	b[0] += byte(len(options) / 4)
	b[2], b[3] = byte(len(b)>>8), byte(len(b))
	return fixHeader(b)
}

func fixHeader(b []byte) []byte {
	b[10] = 0
	b[11] = 0
	sum := gopacket.FoldChecksum(gopacket.ComputeChecksum(b[:min(len(b), int(b[0]&15)*4)], 0))
	b[10] = byte(sum >> 8)
	b[11] = byte(sum)
	return b
}

// decode parses a packet and checks its length and header checksum.
func decode(t testing.TB, b []byte) gopacket.Packet {
	t.Helper()
	first := layers.LayerTypeIPv6
	if b[0]>>4 == 4 {
		first = layers.LayerTypeIPv4
		equal(t, "header with its checksum redone", fixHeader(bytes.Clone(b)), b)
	}
	p := gopacket.NewPacket(b, first, gopacket.Default)
	n := p.NetworkLayer()
	if n == nil || len(n.LayerContents())+len(n.LayerPayload()) != len(b) {
		t.Fatalf("malformed packet: %v", p)
	}
	return p
}
