package ip

import (
	"time"

	"github.com/stackhost/stackhost/core/segment"
)

// inputFragment4 stores a fragment, and takes in the packet if it is now whole.
func (l *Layer) inputFragment4(now time.Duration, b []byte, d *Datagram) bool {
	n := header4Length(b)
	field := be.Uint16(b[6:])
	f := fragment{packet: b, at: n, offset: int(field&offsetMask) * 8, more: field&flagMoreFragments != 0}
	if f.more && (len(b)-n)%8 != 0 || f.offset+len(b) > maxLength {
		return l.drop(dropFragment)
	}
	s := l.reassemble(now, fragmentKey{id: uint32(be.Uint16(b[4:])), protocol: b[9]}, f, d)
	if s == nil {
		return false
	}
	n = s.first.at
	b = s.join(n)
	if len(b) > maxLength {
		return l.drop(dropFragment)
	}
	b[1] |= s.congestion()
	be.PutUint16(b[2:], uint16(len(b)))
	be.PutUint16(b[6:], 0)
	be.PutUint16(b[10:], 0)
	be.PutUint16(b[10:], headerChecksum(b[:n]))
	*d = Datagram{Link: d.Link}
	return l.input4(now, b, true, d)
}

// inputFragment6 is the same for IPv6 (RFC 8200 §4.5). The fragment header is at
// b[at], and b[kindAt] announces it.
func (l *Layer) inputFragment6(now time.Duration, b []byte, kindAt, at int, d *Datagram) bool {
	field := be.Uint16(b[at+2:])
	data := b[at+fragmentHeaderLen:]
	f := fragment{packet: b, kindAt: kindAt, at: at + fragmentHeaderLen, offset: int(field &^ 7), more: field&1 != 0}
	switch {
	case f.more && len(data)%8 != 0:
		l.complain(now, d, b, icmp6Parameter, codeBadField, 4)
		return l.drop(dropFragment)
	case at-header6Len+f.offset+len(data) > maxLength:
		l.complain(now, d, b, icmp6Parameter, codeBadField, uint32(at+2))
		return l.drop(dropFragment)
	case f.offset == 0 && !hasAllHeaders(b[at], data):
		l.complain(now, d, b, icmp6Parameter, codeSplitHeaders, 0)
		return l.drop(dropFragment)
	}
	s := l.reassemble(now, fragmentKey{id: be.Uint32(b[at+4:])}, f, d)
	if s == nil {
		return false
	}
	at = s.first.at - fragmentHeaderLen
	b = s.join(at)
	if len(b)-header6Len > maxLength {
		return l.drop(dropFragment)
	}
	b[s.first.kindAt] = s.first.packet[at]
	b[1] |= s.congestion() << 4
	be.PutUint16(b[4:], uint16(len(b)-header6Len))
	d.TOS = trafficClass(b)
	d.SegmentSize = 0
	return l.inputExtensions(now, b, true, true, d)
}

// hasAllHeaders reports whether a first fragment reaches the end of the
// upper-layer header, so that filters on the way saw it.
func hasAllHeaders(kind byte, data []byte) bool {
	protocol, message, ok := skipExtensions(kind, data)
	switch protocol {
	case protoTCP:
		return len(message) >= segment.HeaderLen
	case protoICMP6:
		return len(message) >= icmpHeaderLen
	}
	return ok
}

// output sends a copy of a finished message, in fragments if it is too big for
// the path, and lets routers fragment it further.
func (l *Layer) output(now time.Duration, p *Path, f fields, message []byte) {
	is4 := p.Remote.Is4()
	room := p.LinkMTU() - p.HeaderLen()
	if len(message) > maxLength || is4 && p.HeaderLen()+len(message) > maxLength {
		l.drop(dropTooBig)
		return
	}
	if is4 {
		f.id = l.nextID(p, 1)
	}
	if len(message) <= room {
		out, _ := l.slot(now, p, len(message))
		out.Data = append(appendHeader(out.Data, p, f, len(message)), message...)
		return
	}
	protocol := f.protocol
	id := uint32(l.random.Uint64())
	if !is4 {
		f.protocol = extFragment
		room -= fragmentHeaderLen
	}
	room &^= 7
	for offset := 0; offset < len(message); offset += room {
		piece := message[offset:]
		more := uint16(0)
		if len(piece) > room {
			piece = piece[:room]
			more = 1
		}
		out, _ := l.slot(now, p, fragmentHeaderLen+len(piece))
		if is4 {
			f.flags = more*flagMoreFragments | uint16(offset/8)
			out.Data = appendHeader(out.Data, p, f, len(piece))
		} else {
			out.Data = append(appendHeader(out.Data, p, f, fragmentHeaderLen+len(piece)), protocol, 0)
			out.Data = be.AppendUint32(be.AppendUint16(out.Data, uint16(offset)|more), id)
		}
		out.Data = append(out.Data, piece...)
	}
}

// nextID reserves n IPv4 identifiers. Counting keeps one from recurring soon;
// several counters keep a peer from watching all our traffic (RFC 7739 §5.3).
func (l *Layer) nextID(p *Path, n int) uint16 {
	counter := &l.ids[int(segment.PseudoHeader(p.Local, p.Remote, 0, 0).Partial())%len(l.ids)]
	id := *counter
	*counter += uint16(n)
	return id
}
