package ip

import (
	"time"

	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/drivers"
)

// Segment is a TCP segment to send.
//
// Engine only.
type Segment struct {
	// Header is the TCP header and options, with a zero checksum. It is copied.
	Header []byte
	// Payload is gathered in order. The list is copied, but the bytes must not
	// change until they are [Layer.Released].
	Payload [][]byte
	// SegmentSize, unless zero, has the link cut Payload into segments of this
	// size. See Path.MaxBurst.
	SegmentSize int
	// TOS is the Diffserv and ECN byte. A zero TTL means 64.
	TOS, TTL uint8
	// Fragment lets routers fragment the packet. One that is over the link's MTU
	// is fragmented here in any case.
	Fragment bool
}

// fields are the parts of an IP header that the path does not give.
type fields struct {
	protocol, tos, ttl uint8
	id, flags          uint16 // IPv4 only; flags includes the fragment offset
}

// Send queues s on p's link. It fills in the checksum (RFC 9293 §3.1, MUST-2) or
// leaves that to the link.
//
// Engine only.
func (l *Layer) Send(now time.Duration, p *Path, s *Segment) {
	if len(l.detection.duplicates) > 0 && l.refuseDuplicate(p, s.Header) {
		return
	}
	length := len(s.Header)
	for _, b := range s.Payload {
		length += len(b)
	}
	// A packet that cannot be fragmented needs no identifier (RFC 6864 §4.1).
	f := fields{protocol: protoTCP, tos: s.TOS, ttl: s.TTL, flags: flagDontFragment}
	if f.ttl == 0 {
		f.ttl = defaultTTL
	}
	segmentSize := 0
	largest := length
	if s.SegmentSize > 0 && length-len(s.Header) > s.SegmentSize && length <= p.MaxBurst() {
		segmentSize = s.SegmentSize
		largest = len(s.Header) + s.SegmentSize
	}
	if p.HeaderLen()+largest > p.LinkMTU() {
		l.sendFragmented(now, p, f, s)
		return
	}
	if s.Fragment {
		packets := 1
		if segmentSize > 0 {
			packets += length / segmentSize
		}
		f.flags = 0
		f.id = l.nextID(p, packets)
	}

	out, kept := l.slot(now, p, length)
	start := len(out.Data) + p.HeaderLen()
	out.Data = append(appendHeader(out.Data, p, f, length), s.Header...)
	for _, b := range s.Payload {
		if kept {
			out.Data = append(out.Data, b...)
		} else if len(b) > 0 {
			out.Tail = append(out.Tail, b)
		}
	}
	if p.link == Loopback {
		out.Checksum = drivers.ChecksumVerified
		return
	}
	field := out.Data[start+segment.ChecksumAt:]
	sum := segment.PseudoHeader(p.Local, p.Remote, protoTCP, length)
	if p.checksumOffload {
		be.PutUint16(field, sum.Partial())
		out.Checksum = drivers.ChecksumPartial
		out.SegmentSize = segmentSize
		out.ChecksumStart = start
		out.ChecksumOffset = segment.ChecksumAt
		return
	}
	sum.Add(s.Header)
	for _, b := range s.Payload {
		sum.Add(b)
	}
	be.PutUint16(field, sum.Final())
}

func (l *Layer) sendFragmented(now time.Duration, p *Path, f fields, s *Segment) {
	l.message = append(l.message[:0], s.Header...)
	for _, b := range s.Payload {
		l.message = append(l.message, b...)
	}
	be.PutUint16(l.message[segment.ChecksumAt:], checksum(p.Local, p.Remote, protoTCP, l.message))
	f.flags = 0
	l.output(now, p, f, l.message)
}

// appendHeader appends the IP header for length bytes of payload.
func appendHeader(b []byte, p *Path, f fields, length int) []byte {
	if p.Remote.Is6() {
		src := p.Local.As16()
		dst := p.Remote.As16()
		b = be.AppendUint64(b, 6<<60|uint64(f.tos)<<52|uint64(length)<<16|uint64(f.protocol)<<8|uint64(f.ttl))
		return append(append(b, src[:]...), dst[:]...)
	}
	start := len(b)
	src := p.Local.As4()
	dst := p.destination().As4()
	b = be.AppendUint64(b, 4<<60|uint64(p.headerLen/4)<<56|uint64(f.tos)<<48|
		uint64(p.HeaderLen()+length)<<32|uint64(f.id)<<16|uint64(f.flags))
	b = be.AppendUint32(b, uint32(f.ttl)<<24|uint32(f.protocol)<<16)
	b = append(append(b, src[:]...), dst[:]...)
	if p.options != nil {
		b = append(b, p.options.bytes...)
	}
	be.PutUint16(b[start+10:], headerChecksum(b[start:]))
	return b
}

// slot queues a packet on p's link, for the caller to append an IP header and
// length bytes to. One that is kept must be given no Tail.
func (l *Layer) slot(now time.Duration, p *Path, length int) (out *drivers.Packet, kept bool) {
	if p.link == Loopback {
		return l.loop.slot(), true
	}
	k := &l.links[p.link]
	if k.ethernet != nil {
		return l.frameSlot(now, k, p, length)
	}
	return l.slotOn(k)
}
