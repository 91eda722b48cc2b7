package ip

import (
	"net/netip"
	"time"
)

// isMulticast6 reports whether an IPv6 packet is for a group.
func isMulticast6(packet []byte) bool { return packet[24] == 0xff }

// inputMulticast takes an IPv6 packet for a group, on an Ethernet link that has
// IPv6. Only ICMP has a use for one.
func (l *Layer) inputMulticast(now time.Duration, b []byte, d *Datagram) bool {
	length := header6Len + int(be.Uint16(b[4:]))
	d.Remote = addr6(b[8:])
	d.Local = addr6(b[24:])
	d.TOS = trafficClass(b)
	switch {
	case d.Local != netip.IPv6LinkLocalAllNodes() && l.listenerOn(d.Link).joined(d.Local) == nil:
		return l.drop(dropBroadcast)
	case length > len(b):
		return l.drop(dropMalformed)
	case !l.canBeNeighbour(d.Link, d.Remote):
		return l.drop(dropSource)
	}
	return l.inputExtensions(now, b[:length], true, false, d)
}

// answerMulticastEcho answers a ping of a group, from an address of the link that
// it came by (RFC 4443 §4.2). One packet draws an answer from every host, so the
// rate is limited.
func (l *Layer) answerMulticastEcho(now time.Duration, request []byte, d *Datagram) {
	if !l.echoLimit.allow(now) {
		l.drop(dropRateLimit)
		return
	}
	source := l.sourceOn(d.Link, d.Remote)
	p, err := l.path(source, d.Remote, d.Link, PathOptions{}, 0)
	if err != nil || !source.IsValid() {
		l.drop(dropNoRoute)
		return
	}
	l.sendEchoReply(now, &p, icmp6EchoReply, request, d.TOS)
}
