package ip

import (
	"net/netip"
	"time"

	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/drivers"
)

// Datagram is a received TCP segment, or an ICMP error about one that we sent.
// Payload and Security are valid until the next Input, if the packet is.
//
// Engine only.
type Datagram struct {
	Local, Remote netip.Addr
	Link          int
	// TOS is the Diffserv and ECN byte, IPv6's traffic class.
	TOS    uint8
	strict bool // ReturnRoute came from a strict source route
	// Payload is the segment, header and all. With Error it is the start of
	// the segment that went from Local to Remote, eight bytes or more.
	Payload []byte
	// SegmentSize, unless zero, says that the link merged segments of this size.
	SegmentSize int
	// ReturnRoute is the packet's source route reversed, as PathOptions takes it.
	ReturnRoute []netip.Addr
	// Security is the data of the IPv4 security option.
	Security []byte
	Error    *Error
}

// The IPv4 header's flags and fragment offset.
const (
	flagDontFragment  = 0x4000
	flagMoreFragments = 0x2000
	offsetMask        = 0x1fff
)

// Input takes a packet that arrived on a link. It reports whether d now holds a
// TCP segment with a good checksum, or an ICMP error about a segment. Anything
// else it deals with itself, which may queue an answer for Flush.
//
// Engine only.
func (l *Layer) Input(now time.Duration, link int, p *drivers.Packet, d *Datagram) bool {
	b := p.Data
	stats := &l.loop.stats
	var e *ethernet
	if link != Loopback {
		stats = &l.links[link].stats
		e = l.links[link].ethernet
	}
	stats.PacketsIn++
	stats.BytesIn += uint64(len(b))

	*d = Datagram{Link: link, SegmentSize: p.SegmentSize}
	verify := p.Checksum == drivers.ChecksumComplete
	switch {
	case e != nil:
		return l.inputFrame(now, e, b, verify, d)
	case len(b) >= header4Len && b[0]>>4 == 4:
		return l.input4(now, b, verify, d)
	case len(b) >= header6Len && b[0]>>4 == 6:
		return l.input6(now, b, verify, d)
	}
	return l.drop(dropMalformed)
}

func (l *Layer) input4(now time.Duration, b []byte, verify bool, d *Datagram) bool {
	headerLen := header4Length(b)
	length := int(be.Uint16(b[2:]))
	if headerLen < header4Len || length < headerLen || length > len(b) {
		return l.drop(dropMalformed)
	}
	b = b[:length] // links may pad
	if headerChecksum(b[:headerLen]) != 0 {
		return l.drop(dropChecksum)
	}
	d.Remote = addr4(b[12:])
	d.Local = addr4(b[16:])
	d.TOS = b[1]
	if !l.admit(d) || headerLen > header4Len && !l.readOptions(now, b, headerLen, d) {
		return false
	}
	switch {
	case be.Uint16(b[6:])&(flagMoreFragments|offsetMask) != 0:
		return l.inputFragment4(now, b, d)
	case b[9] == protoTCP:
		return l.inputTCP(b[headerLen:], verify, d)
	case b[9] == protoICMP4:
		return l.inputICMP4(now, b[headerLen:], d)
	}
	l.complain(now, d, b, icmp4Unreachable, codeNoProtocol, 0)
	return l.drop(dropProtocol)
}

func (l *Layer) input6(now time.Duration, b []byte, verify bool, d *Datagram) bool {
	length := header6Len + int(be.Uint16(b[4:]))
	if length > len(b) {
		return l.drop(dropMalformed)
	}
	b = b[:length]
	d.Remote = addr6(b[8:])
	d.Local = addr6(b[24:])
	d.TOS = trafficClass(b)
	if !l.admit(d) {
		return false
	}
	if b[nextHeaderAt] == protoTCP {
		return l.inputTCP(b[header6Len:], verify, d)
	}
	return l.inputExtensions(now, b, verify, false, d)
}

func (l *Layer) inputTCP(b []byte, verify bool, d *Datagram) bool {
	if verify && checksum(d.Remote, d.Local, protoTCP, b) != 0 {
		return l.drop(dropChecksum) // RFC 9293 §3.1, MUST-3
	}
	d.Payload = b
	return true
}

func header4Length(b []byte) int { return int(b[0]&0x0f) * 4 }
func trafficClass(b []byte) byte { return b[0]<<4 | b[1]>>4 }
func addr4(b []byte) netip.Addr  { return netip.AddrFrom4([4]byte(b)) }
func addr6(b []byte) netip.Addr  { return netip.AddrFrom16([16]byte(b)) }

// headerChecksum returns the checksum of an IPv4 header. For so few bytes it is
// quicker than segment.Checksum.
func headerChecksum(h []byte) uint16 {
	var sum uint64
	for ; len(h) >= 4; h = h[4:] {
		sum += uint64(be.Uint32(h))
	}
	sum = sum>>32 + sum>>16&0xffff + sum&0xffff
	sum = sum>>16 + sum&0xffff
	return ^uint16(sum>>16 + sum)
}

// checksum returns the checksum of an upper-layer message: zero if the message
// already holds the right one.
func checksum(src, dst netip.Addr, protocol uint8, message []byte) uint16 {
	var sum segment.Checksum
	if protocol != protoICMP4 {
		sum = segment.PseudoHeader(src, dst, protocol, len(message))
	}
	sum.Add(message)
	return sum.Final()
}
