package offload

import (
	"encoding/binary"
	"math"
	"net/netip"

	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/drivers"
)

// More of the headers.
const (
	ethernetLen = 14
	vlanLen     = 4
	typeVLAN    = 0x8100

	ipv4MinLen   = 20
	ipv4Protocol = 9
	ipv4Source   = 12
	ipv6Next     = 6
	ipv6Source   = 8
	tcpMinLen    = 20

	nextHopByHop    = 0
	nextTCP         = 6
	nextRouting     = 43
	nextDestination = 60

	// A hop-by-hop header that holds just the Jumbo Payload option (RFC 2675 §2).
	jumboLen    = 8
	jumboOption = 0xc2
)

// Divider makes ordinary trains of one that is over 64 KiB, which Linux calls BIG TCP.
// Such a train has a length field of zero, and with IPv6 perhaps a Jumbo Payload option.
// The zero value is ready to use.
type Divider struct {
	// Ethernet says that trains start with an Ethernet header.
	Ethernet bool

	headers       []byte // without a Jumbo Payload option
	ipAt, tcpAt   int
	segmentSize   int
	done          int    // bytes of payload in the parts so far
	carried, rest []byte // the payload that is left; carried is in memory
	memory        []byte
}

// Start takes the train whose bytes are p.Data and then rest, and makes p its first
// part. It uses rest for as long as parts are Pending. It returns false, and none is
// pending, unless the train is TCP with a checksum that need not be verified.
func (d *Divider) Start(p *drivers.Packet, rest []byte) bool {
	payloadAt, ok := d.readHeaders(p.Data)
	d.segmentSize = p.SegmentSize
	if !ok || p.Checksum == drivers.ChecksumComplete || d.segmentSize <= 0 {
		return false
	}
	// The first part's payload stays where it is, unless the headers have shrunk.
	payload := p.Data[payloadAt:]
	size := d.partSize(len(d.headers)+len(payload), len(payload)+len(rest))
	if size == 0 {
		return false
	}
	d.memory = append(d.memory[:0], payload[size:]...)
	d.carried = d.memory
	d.rest = rest
	d.done = 0
	if payloadAt != len(d.headers) {
		copy(p.Data[len(d.headers):], payload[:size])
	}
	d.finish(p, size)
	return true
}

// Pending reports whether Next has a part to give.
func (d *Divider) Pending() bool { return len(d.carried)+len(d.rest) > 0 }

// Next copies the next part to the buffer of p, or returns false if there is none.
// That buffer must be large enough for a train of 65,535 bytes.
func (d *Divider) Next(p *drivers.Packet) bool {
	if !d.Pending() {
		return false
	}
	size := d.partSize(cap(p.Data), len(d.carried)+len(d.rest))
	payload := p.Data[len(d.headers) : len(d.headers)+size]
	n := copy(payload, d.carried)
	d.carried = d.carried[n:]
	d.rest = d.rest[copy(payload[n:], d.rest):]
	d.finish(p, size)
	return true
}

// partSize returns the payload of a part of at most room bytes: all that is left, or
// else whole segments.
func (d *Divider) partSize(room, left int) int {
	room = min(room, d.ipAt+math.MaxUint16) - len(d.headers)
	if left <= room {
		return left
	}
	return room - room%d.segmentSize
}

// finish puts the headers in front of a part's payload.
func (d *Divider) finish(p *drivers.Packet, size int) {
	be := binary.BigEndian
	b := p.Data[:len(d.headers)+size]
	copy(b, d.headers)
	ip := b[d.ipAt:]
	resizeIP(ip, d.tcpAt-d.ipAt, d.done/d.segmentSize)
	tcp := b[d.tcpAt:]
	place(tcp, d.done, !d.Pending())
	source, destination := addresses(ip)
	be.PutUint16(tcp[segment.ChecksumAt:], segment.PseudoHeader(source, destination, nextTCP, len(tcp)).Partial())
	*p = drivers.Packet{
		Data: b, SegmentSize: d.segmentSize,
		Checksum: drivers.ChecksumPartial, ChecksumStart: d.tcpAt, ChecksumOffset: segment.ChecksumAt,
	}
	d.done += size
}

func addresses(ip []byte) (source, destination netip.Addr) {
	if ip[0]>>4 == 6 {
		return netip.AddrFrom16([16]byte(ip[ipv6Source:])), netip.AddrFrom16([16]byte(ip[ipv6Source+16:]))
	}
	return netip.AddrFrom4([4]byte(ip[ipv4Source:])), netip.AddrFrom4([4]byte(ip[ipv4Source+4:]))
}

// readHeaders keeps a copy of those that b starts with, and returns where they end in b.
func (d *Divider) readHeaders(b []byte) (end int, ok bool) {
	d.ipAt = 0
	if d.Ethernet {
		d.ipAt = ethernetLen
		if len(b) >= ethernetLen && binary.BigEndian.Uint16(b[ethernetLen-2:]) == typeVLAN {
			d.ipAt += vlanLen
		}
	}
	if len(b) < d.ipAt+ipv4MinLen+tcpMinLen {
		return 0, false
	}
	ipLen, ok := findTCP(b[d.ipAt:])
	d.tcpAt = d.ipAt + ipLen
	if !ok || len(b) < d.tcpAt+tcpMinLen {
		return 0, false
	}
	end = d.tcpAt + int(b[d.tcpAt+tcpOffset]>>4)*4
	if end < d.tcpAt+tcpMinLen || end > min(len(b), math.MaxUint16) {
		return 0, false
	}
	d.headers = append(d.headers[:0], b[:end]...)
	if ip := d.headers[d.ipAt:]; hasJumboOption(ip) {
		ip[ipv6Next] = ip[ipv6Len]
		copy(ip[ipv6Len:], ip[ipv6Len+jumboLen:])
		d.headers = d.headers[:end-jumboLen]
		d.tcpAt -= jumboLen
	}
	return end, true
}

// findTCP returns the length of the IP headers, and whether TCP follows them.
func findTCP(ip []byte) (at int, ok bool) {
	if ip[0]>>4 == 4 {
		at = int(ip[0]&15) * 4
		return at, at >= ipv4MinLen && ip[ipv4Protocol] == nextTCP
	}
	at = ipv6Len
	next := ip[ipv6Next]
	for at+2 <= len(ip) && (next == nextHopByHop || next == nextRouting || next == nextDestination) {
		next = ip[at]
		at += (int(ip[at+1]) + 1) * 8
	}
	return at, ip[0]>>4 == 6 && next == nextTCP
}

func hasJumboOption(ip []byte) bool {
	hopByHop := ip[0]>>4 == 6 && ip[ipv6Next] == nextHopByHop
	return hopByHop && ip[ipv6Len+1] == 0 && ip[ipv6Len+2] == jumboOption
}
