package ip

import "time"

// ICMP (RFC 792) and ICMPv6 (RFC 4443) types, each followed by the codes we use.
const (
	icmp4EchoReply    = 0
	icmp4Unreachable  = 3
	codeNoProtocol    = 2
	codeTooBig        = 4
	codeRouteFailed   = 5
	icmp4SourceQuench = 4
	icmp4Echo         = 8
	icmp4TimeExceeded = 11
	codeReassembly    = 1 // in both versions
	icmp4Parameter    = 12

	icmp6Unreachable  = 1
	icmp6TooBig       = 2
	icmp6TimeExceeded = 3
	icmp6Parameter    = 4
	codeBadField      = 0
	codeBadNextHeader = 1
	codeBadOption     = 2
	codeSplitHeaders  = 3
	icmp6Echo         = 128 // the first type that is not an error
	icmp6EchoReply    = 129
	icmp6Redirect     = 137
)

const (
	icmpHeaderLen = 8
	maxErrorLen4  = 576 // what every host can take (RFC 1122 §3.3.2)

	limitBurst    = 50
	limitInterval = 10 * time.Millisecond
)

// rateLimit allows limitBurst messages at once, then one each limitInterval
// (RFC 4443 §2.4).
type rateLimit struct {
	wholeAt time.Duration // when the allowance is whole again
}

func (r *rateLimit) allow(now time.Duration) bool {
	if r.wholeAt-now > (limitBurst-1)*limitInterval {
		return false
	}
	r.wholeAt = max(r.wholeAt, now) + limitInterval
	return true
}

func (l *Layer) inputICMP4(now time.Duration, b []byte, d *Datagram) bool {
	if !l.checkICMP(protoICMP4, b, d) {
		return false
	}
	switch b[0] {
	case icmp4Echo:
		l.answerEcho(now, icmp4EchoReply, b, d)
		return false
	case icmp4Unreachable, icmp4TimeExceeded, icmp4Parameter:
		return l.inputError4(b, d)
	case icmp4SourceQuench:
		return l.drop(dropSourceQuench) // RFC 9293 §3.9.2.2, MUST-55
	}
	return l.drop(dropICMP)
}

// inputICMP6 takes the message b, which ends packet.
func (l *Layer) inputICMP6(now time.Duration, packet, b []byte, d *Datagram) bool {
	switch {
	case !l.checkICMP(protoICMP6, b, d):
		return false
	case b[0] == icmp6Query, b[0] == icmp6Report1:
		l.inputMLD(now, d.Link, packet, b)
		return false
	case b[0] == icmp6Echo && d.Local.IsMulticast():
		l.answerMulticastEcho(now, b, d)
		return false
	case b[0] == icmp6Echo:
		l.answerEcho(now, icmp6EchoReply, b, d)
		return false
	case b[0] < icmp6Echo && !d.Local.IsMulticast(): // errors of unknown types go up too (RFC 4443 §2.4)
		return l.inputError6(b, d)
	}
	return l.drop(dropICMP)
}

func (l *Layer) checkICMP(protocol uint8, b []byte, d *Datagram) bool {
	if len(b) < icmpHeaderLen {
		return l.drop(dropMalformed)
	}
	return checksum(d.Remote, d.Local, protocol, b) == 0 || l.drop(dropChecksum)
}

func (l *Layer) answerEcho(now time.Duration, replyType byte, request []byte, d *Datagram) {
	if l.intercepts(d) { // an answer would say that the host is up
		l.drop(dropNotOurs)
	} else if p, err := l.Reply(d, PathOptions{Security: d.Security}); err == nil {
		l.sendEchoReply(now, &p, replyType, request, d.TOS)
	}
}

func (l *Layer) sendEchoReply(now time.Duration, p *Path, replyType byte, request []byte, tos uint8) {
	l.message = append(append(l.message[:0], replyType, 0, 0, 0), request[4:]...)
	l.sendICMP(now, p, tos&^ecnMask)
}

// complain sends an ICMP error about a packet whose addresses have been admitted
// into d. detail is the message's second word.
func (l *Layer) complain(now time.Duration, d *Datagram, packet []byte, kind, code byte, detail uint32) {
	if d.Local.IsMulticast() || !deservesError(packet) { // RFC 4443 §2.4 (e)
		return
	}
	if !l.errorLimit.allow(now) {
		l.drop(dropRateLimit)
		return
	}
	p, err := l.Reply(d, PathOptions{Security: d.Security})
	if err != nil {
		return
	}
	limit := minPathMTU6
	if d.Local.Is4() {
		limit = maxErrorLen4
	}
	l.message = be.AppendUint32(append(l.message[:0], kind, code, 0, 0), detail)
	l.message = append(l.message, packet[:min(len(packet), limit-p.HeaderLen()-icmpHeaderLen)]...)
	l.sendICMP(now, &p, 0)
}

// deservesError rules out errors about errors, and about IPv4 fragments after
// the first (RFC 1122 §3.2.2, RFC 4443 §2.4).
func deservesError(packet []byte) bool {
	if packet[0]>>4 == 6 {
		protocol, m, _ := skipExtensions(packet[nextHeaderAt], packet[header6Len:])
		return protocol != protoICMP6 || len(m) == 0 || m[0] >= icmp6Echo && m[0] != icmp6Redirect
	}
	if be.Uint16(packet[6:])&offsetMask != 0 {
		return false
	}
	m := packet[header4Length(packet):]
	return packet[9] != protoICMP4 || len(m) > 0 && (m[0] == icmp4Echo || m[0] == icmp4EchoReply)
}

// sendICMP sends l.message.
func (l *Layer) sendICMP(now time.Duration, p *Path, tos uint8) {
	// A flood of pings must leave room in the backlog for TCP.
	if p.link != Loopback && l.links[p.link].crowded() {
		l.drop(dropBacklog)
		return
	}
	f := fields{protocol: protoICMP4, tos: tos, ttl: defaultTTL}
	if p.Remote.Is6() {
		// No path MTU is kept for ICMP, and IPv6 routers do not fragment.
		f.protocol = protoICMP6
		if p.HeaderLen()+len(l.message) > p.LinkMTU() {
			p.linkMTU = min(p.linkMTU, minPathMTU6)
		}
	}
	be.PutUint16(l.message[2:], checksum(p.Local, p.Remote, f.protocol, l.message))
	l.output(now, p, f, l.message)
}
