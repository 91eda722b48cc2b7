package ip

import (
	"cmp"
	"net/netip"
	"time"
)

// The messages of MLDv2 (RFC 3810 §5) and MLDv1 (RFC 2710 §3).
const (
	icmp6Query   = 130
	icmp6Report1 = 131
	icmp6Done    = 132
	icmp6Report2 = 143

	mld1Len    = 24 // of every MLDv1 message
	query2Len  = 28 // without sources
	report2Len = 8  // without records
	recordLen  = 20 // without sources
	addressLen = 16
	mldHops    = 1

	// The kinds of record (RFC 3810 §5.2.12). To listen to a group is to exclude no source.
	recordIsInclude = 1
	recordIsExclude = 2
	recordToInclude = 3
	recordToExclude = 4

	optionRouterAlert = 5 // RFC 2711
	// mldOptions is the hop-by-hop header: a router alert for MLD, and padding.
	mldOptions = "\x3a\x00" + "\x05\x02\x00\x00" + "\x01\x00"
)

var (
	allRouters     = netip.IPv6LinkLocalAllRouters()
	allMLD2Routers = netip.MustParseAddr("ff02::16")
)

type query struct {
	version1 bool
	maxDelay time.Duration
	group    netip.Addr // unspecified in a general query
	sources  []byte     // addressLen bytes each
}

// parse reads an ICMPv6 message, and reports whether it is a query of either
// version (RFC 3810 §5.1, §8.1).
func (q *query) parse(b []byte) bool {
	if len(b) != mld1Len && len(b) < query2Len {
		return false
	}
	*q = query{version1: len(b) == mld1Len, group: addr6(b[8:])}
	milliseconds := int(be.Uint16(b[4:]))
	if !q.version1 {
		if milliseconds >= 0x8000 { // floating point, §5.1.3
			exponent := milliseconds >> 12 & 7
			milliseconds = (milliseconds&0xfff | 0x1000) << (exponent + 3)
		}
		end := query2Len + addressLen*int(be.Uint16(b[26:]))
		if end > len(b) {
			return false
		}
		q.sources = b[query2Len:end]
	}
	q.maxDelay = time.Duration(milliseconds) * time.Millisecond
	if q.group.IsUnspecified() {
		return len(q.sources) == 0
	}
	return q.group.IsMulticast()
}

// isSoundMLD reports whether a packet, whose options have been checked, is sent as
// MLD must be, and so comes from this link (RFC 3810 §6.2).
func isSoundMLD(packet []byte) bool {
	if !isScoped(addr6(packet[8:])) || packet[7] != mldHops || packet[nextHeaderAt] != extHopByHop {
		return false
	}
	header := packet[header6Len:]
	for options := header[2:extensionLen(extHopByHop, header)]; len(options) > 0; {
		n := 1
		if options[0] != optionPad1 {
			n = 2 + int(options[1])
		}
		if options[0] == optionRouterAlert {
			return string(options[:n]) == mldOptions[2:6]
		}
		options = options[n:]
	}
	return false
}

// record is what a report says of one group.
type record struct {
	kind    byte
	group   netip.Addr
	sources []netip.Addr
}

func (r record) len() int { return recordLen + addressLen*len(r.sources) }

// sendReports2 sends records in as few MLDv2 reports as hold them (RFC 3810 §5.2.15).
func (l *Layer) sendReports2(link int, records []record) {
	room := l.listenerOn(link).room
	for len(records) > 0 {
		b := l.message[:0]
		b = append(b, icmp6Report2, 0, 0, 0, 0, 0, 0, 0)
		count := 0
		for _, r := range records {
			if count > 0 && len(b)+r.len() > room {
				break
			}
			b = be.AppendUint16(append(b, r.kind, 0), uint16(len(r.sources)))
			b = append(b, r.group.AsSlice()...)
			for _, source := range r.sources {
				b = append(b, source.AsSlice()...)
			}
			count++
		}
		be.PutUint16(b[6:], uint16(count))
		l.message = b
		l.sendMLD(link, allMLD2Routers)
		records = records[count:]
	}
}

// sendReports1 says the same in MLDv1, which knows no sources (RFC 2710 §4).
func (l *Layer) sendReports1(link int, records []record) {
	for _, r := range records {
		kind := byte(icmp6Report1)
		to := r.group
		if r.kind == recordToInclude {
			kind = icmp6Done
			to = allRouters
		}
		l.message = append(l.message[:0], kind, 0, 0, 0, 0, 0, 0, 0)
		l.message = append(l.message, r.group.AsSlice()...)
		l.sendMLD(link, to)
	}
}

// sendMLD sends l.message. If our link-local address was a duplicate, switches
// still heed a report from the unspecified address (RFC 3590 §4).
func (l *Layer) sendMLD(link int, to netip.Addr) {
	path := Path{Local: cmp.Or(l.linkLocal(link), netip.IPv6Unspecified()), Remote: to}
	be.PutUint16(l.message[2:], checksum(path.Local, to, protoICMP6, l.message))
	b := appendHeader(nil, &path, fields{protocol: extHopByHop, ttl: mldHops}, len(mldOptions)+len(l.message))
	b = append(b, mldOptions...)
	b = append(b, l.message...)
	l.sendFrame(&l.links[link], groupMAC(to), etherIPv6, b)
}
