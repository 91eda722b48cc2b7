package ip

import "time"

// IPv6 extension headers (RFC 8200 §4).
const (
	extHopByHop    = 0
	extRouting     = 43
	extFragment    = 44
	extNothing     = 59
	extDestination = 60

	nextHeaderAt      = 6 // in the fixed header
	fragmentHeaderLen = 8
	maxExtensions     = 8 // RFC 8504 §5.3 lets a host set a limit

	optionPad1 = 0 // the one option without a length
)

func isExtension(kind byte) bool {
	return kind == extHopByHop || kind == extRouting || kind == extFragment || kind == extDestination
}

// extensionLen returns the length of the extension header that starts b, or zero
// if it is cut short.
func extensionLen(kind byte, b []byte) int {
	n := fragmentHeaderLen // also the least for the others
	if kind != extFragment && len(b) >= n {
		n += 8 * int(b[1])
	}
	if n > len(b) {
		return 0
	}
	return n
}

// skipExtensions returns the upper-layer message in b, which starts with a
// header of the given kind. It fails if b is cut short or a later fragment.
func skipExtensions(kind byte, b []byte) (protocol byte, message []byte, ok bool) {
	for isExtension(kind) {
		n := extensionLen(kind, b)
		if n == 0 || kind == extFragment && be.Uint16(b[2:])&^7 != 0 {
			return 0, nil, false
		}
		kind = b[0]
		b = b[n:]
	}
	return kind, b, true
}

// inputExtensions follows an IPv6 packet's chain of headers to its message.
func (l *Layer) inputExtensions(now time.Duration, b []byte, verify, reassembled bool, d *Datagram) bool {
	kindAt := nextHeaderAt
	at := header6Len
	for range maxExtensions + 1 {
		kind := b[kindAt]
		switch {
		case kind == protoTCP && d.Local.IsMulticast():
			return l.drop(dropBroadcast) // RFC 9293 §3.9.2.3, MUST-57
		case kind == protoTCP:
			return l.inputTCP(b[at:], verify, d)
		case kind == protoICMP6:
			return l.inputICMP6(now, b, b[at:], d)
		case kind == extNothing:
			return l.drop(dropProtocol)
		case !isExtension(kind), kind == extHopByHop && at != header6Len:
			l.complain(now, d, b, icmp6Parameter, codeBadNextHeader, uint32(kindAt))
			return l.drop(dropProtocol)
		}
		n := extensionLen(kind, b[at:])
		if n == 0 {
			return l.drop(dropMalformed)
		}
		switch kind {
		case extRouting:
			// We know no routing type, so it must have no hops left (§4.4).
			if b[at+3] != 0 {
				l.complain(now, d, b, icmp6Parameter, codeBadField, uint32(at+2))
				return l.drop(dropSourceRoute)
			}
		case extFragment:
			if reassembled {
				return l.drop(dropFragment)
			}
			// One that is both first and last stands alone (RFC 6946).
			if be.Uint16(b[at+2:])&^6 != 0 {
				return l.inputFragment6(now, b, kindAt, at, d)
			}
		default:
			if !l.checkOptions6(now, b, at+2, at+n, d) {
				return false
			}
		}
		kindAt = at
		at += n
	}
	return l.drop(dropMalformed)
}

// checkOptions6 reports whether the options in b[at:end] may all be passed over.
// None needs action here, so the type's top two bits decide (§4.2).
func (l *Layer) checkOptions6(now time.Duration, b []byte, at, end int, d *Datagram) bool {
	const skip, discardQuietly = 0, 1 // actions
	for at < end {
		if b[at] == optionPad1 {
			at++
			continue
		}
		if at+2 > end || at+2+int(b[at+1]) > end {
			return l.drop(dropOption)
		}
		if action := b[at] >> 6; action != skip {
			if action != discardQuietly {
				l.complain(now, d, b, icmp6Parameter, codeBadOption, uint32(at))
			}
			return l.drop(dropOption)
		}
		at += 2 + int(b[at+1])
	}
	return true
}
