package ip

import (
	"net/netip"
	"time"
)

// IPv6 neighbour discovery (RFC 4861 §4.3, §4.4, §4.6.1).
const (
	icmp6Solicitation  = 135
	icmp6Advertisement = 136
	discoveryLen       = 24  // without options
	discoveryHops      = 255 // shows that no router has passed the message on

	flagSolicited = 0x40
	flagOverride  = 0x20

	optionSourceMAC = 1
	optionTargetMAC = 2
	optionNonce     = 14 // RFC 3971 §5.3.2
)

// discovery is a solicitation or an advertisement.
type discovery struct {
	src, dst, target netip.Addr
	kind, flags      byte
	mac              mac   // the sender's or the target's; zero if not given
	nonce            nonce // zero if not given, or not of the length that ours have
}

// isProbe reports whether m is from a host that checks for a duplicate address.
func (m *discovery) isProbe() bool { return m.src.IsUnspecified() }

func (m *discovery) macOption() byte {
	if m.kind == icmp6Solicitation {
		return optionSourceMAC
	}
	return optionTargetMAC
}

func isDiscovery(packet []byte) bool {
	return packet[nextHeaderAt] == protoICMP6 && len(packet) > header6Len &&
		(packet[header6Len] == icmp6Solicitation || packet[header6Len] == icmp6Advertisement)
}

// solicitedNode returns the group in which a's owner is asked for (RFC 4291 §2.7.1).
func solicitedNode(a netip.Addr) netip.Addr {
	b := a.As16()
	return netip.AddrFrom16([16]byte{0xff, 0x02, 11: 0x01, 0xff, b[13], b[14], b[15]})
}

// groupMAC returns where frames for an IPv6 group go (RFC 2464 §7).
func groupMAC(group netip.Addr) mac {
	b := group.As16()
	return mac{0x33, 0x33, b[12], b[13], b[14], b[15]}
}

// parse reads a packet, and reports whether it passes the checks of RFC 4861 §7.1.
func (m *discovery) parse(packet []byte) bool {
	b := packet[header6Len:]
	length := int(be.Uint16(packet[4:]))
	if length < discoveryLen || length > len(b) || packet[7] != discoveryHops || b[1] != 0 {
		return false
	}
	b = b[:length]
	*m = discovery{src: addr6(packet[8:]), dst: addr6(packet[24:]), target: addr6(b[8:]), kind: b[0], flags: b[4]}
	for options := b[discoveryLen:]; len(options) > 0; options = options[8*int(options[1]):] {
		if len(options) < 8 || options[1] == 0 || 8*int(options[1]) > len(options) {
			return false
		}
		if options[0] == optionNonce && options[1] == 1 {
			m.nonce = nonce(options[2:])
		}
		if options[0] == m.macOption() {
			m.mac = mac(options[2:])
			if options[1] != 1 || !m.mac.isStation() {
				return false
			}
		}
	}
	switch {
	case checksum(m.src, m.dst, protoICMP6, b) != 0, m.target.IsMulticast(), m.target.Is4In6():
		return false
	case m.kind == icmp6Advertisement:
		return !m.src.IsUnspecified() && (!m.dst.IsMulticast() || m.flags&flagSolicited == 0)
	}
	return !m.src.IsUnspecified() || m.dst == solicitedNode(m.target) && m.mac == mac{}
}

func (l *Layer) inputDiscovery(now time.Duration, link int, from mac, packet []byte) {
	var m discovery
	own := l.links[link].ethernet.mac
	switch {
	case !m.parse(packet):
		l.drop(dropMalformed)
	case !l.isOwnOn(link, m.dst) && m.dst != solicitedNode(m.target) && m.dst != netip.IPv6LinkLocalAllNodes():
		l.drop(dropNotOurs)
	case m.isProbe():
		l.inputProbe(now, link, from, &m)
	case m.kind == icmp6Advertisement && l.isOwnOn(link, m.target):
		l.inputRival(now, link, from, m.target)
	case from == own, m.mac == own, !l.canBeNeighbour(link, m.src):
		l.drop(dropSource)
	case m.kind == icmp6Solicitation:
		l.inputSolicitation(now, link, from, &m)
	default:
		l.inputAdvertisement(now, link, &m)
	}
}

// inputSolicitation follows RFC 4861 §7.2.3 and §7.2.4.
func (l *Layer) inputSolicitation(now time.Duration, link int, from mac, m *discovery) {
	if !l.isOwnOn(link, m.target) {
		l.drop(dropNotOurs)
		return
	}
	answer := discovery{
		src: m.target, dst: m.src, target: m.target,
		kind: icmp6Advertisement, flags: flagSolicited | flagOverride,
	}
	if l.isOptimistic(link, m.target) {
		answer.flags = flagSolicited // it must not displace a rightful owner (RFC 4429 §3.3)
	}
	if m.mac.isStation() {
		from = m.mac
		l.learn(now, l.neighbourFor(link, m.src), from, false)
	}
	l.sendDiscovery(&l.links[link], from, &answer)
}

// inputAdvertisement follows RFC 4861 §7.2.5.
func (l *Layer) inputAdvertisement(now time.Duration, link int, m *discovery) {
	n := l.links[link].ethernet.neighbours[m.target]
	solicited := m.flags&flagSolicited != 0
	switch {
	case n == nil, !n.resolved() && !m.mac.isStation():
		l.drop(dropICMP)
	case !m.mac.isStation():
		l.learn(now, n, n.mac, solicited)
	case !n.resolved(), m.mac == n.mac, m.flags&flagOverride != 0:
		l.learn(now, n, m.mac, solicited)
	default:
		n.reachableUntil = 0
	}
}

// sendDiscovery sends m with our own link address or, if it is a probe, its nonce.
func (l *Layer) sendDiscovery(k *link, to mac, m *discovery) {
	const length = discoveryLen + 8
	var buffer [header6Len + length]byte
	target := m.target.As16()
	path := Path{Local: m.src, Remote: m.dst}
	b := appendHeader(buffer[:0], &path, fields{protocol: protoICMP6, ttl: discoveryHops}, length)
	b = append(append(b, m.kind, 0, 0, 0, m.flags, 0, 0, 0), target[:]...)
	if m.isProbe() {
		b = append(append(b, optionNonce, 1), m.nonce[:]...)
	} else {
		b = append(append(b, m.macOption(), 1), k.ethernet.mac[:]...)
	}
	be.PutUint16(b[header6Len+2:], checksum(m.src, m.dst, protoICMP6, b[header6Len:]))
	l.sendFrame(k, to, etherIPv6, b)
}
