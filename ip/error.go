package ip

import (
	"net/netip"
	"syscall"
)

// Error is an ICMP or ICMPv6 error (RFC 9293 §3.9.2.2). Anyone can send one, so
// check the quoted sequence number before acting on it. It may be kept.
// One from [Layer.Undelivered] has no Type or Code.
type Error struct {
	// Err is the errno that Linux gives for the message.
	Err error
	// Hard says that trying again is no use: the protocol or port is
	// unreachable, or the traffic is prohibited.
	Hard bool
	// MTU, unless zero, says that the packet was too big and that this size
	// would fit. Such an error is never Hard.
	MTU        int
	Type, Code uint8
	From       netip.Addr
}

// minQuote is the part of a TCP header that every error must return: the ports
// and the sequence number.
const minQuote = 8

type verdict struct {
	err  syscall.Errno
	hard bool
}

// What the codes of "destination unreachable" mean. Those left out are a soft
// EHOSTUNREACH.
var (
	unreachable4 = map[uint8]verdict{
		0:  {syscall.ENETUNREACH, false},
		2:  {syscall.ENOPROTOOPT, true},
		3:  {syscall.ECONNREFUSED, true},
		4:  {syscall.EMSGSIZE, false},
		5:  {syscall.EOPNOTSUPP, false}, // source route failed
		6:  {syscall.ENETUNREACH, false},
		7:  {syscall.EHOSTDOWN, false},
		9:  {syscall.ENETUNREACH, true},  // network prohibited
		10: {syscall.EHOSTUNREACH, true}, // host prohibited
		11: {syscall.ENETUNREACH, false},
		13: {syscall.EHOSTUNREACH, true}, // filtered
	}
	unreachable6 = map[uint8]verdict{
		0: {syscall.ENETUNREACH, false},
		1: {syscall.EACCES, true}, // prohibited
		4: {syscall.ECONNREFUSED, true},
		5: {syscall.EACCES, true}, // source refused by policy
		6: {syscall.EACCES, true}, // reject route
	}
)

func (l *Layer) inputError4(b []byte, d *Datagram) bool {
	quote := b[icmpHeaderLen:]
	if len(quote) < header4Len || quote[0]>>4 != 4 {
		return l.drop(dropMalformed)
	}
	n := header4Length(quote)
	if n < header4Len || n > len(quote) {
		return l.drop(dropMalformed)
	}
	if quote[9] != protoTCP || be.Uint16(quote[6:])&offsetMask != 0 {
		return l.drop(dropICMP)
	}
	remote := addr4(quote[16:])
	if _, route, _ := parseOptions(quote[:n]); hasHopsLeft(route) {
		remote = addr4(route[len(route)-4:])
	}
	e := &Error{Err: syscall.EHOSTUNREACH, Type: b[0], Code: b[1], From: d.Remote}
	if v, ok := unreachable4[e.Code]; ok && e.Type == icmp4Unreachable {
		e.Err = v.err
		e.Hard = v.hard
	}
	switch {
	case e.Type == icmp4Parameter:
		e.Err = syscall.EPROTO
	case e.Type == icmp4Unreachable && e.Code == codeTooBig:
		e.MTU = int(be.Uint16(b[6:]))
		if e.MTU < minLinkMTU {
			e.MTU = plateauBelow(int(be.Uint16(quote[2:])))
		}
	}
	return l.report(e, addr4(quote[12:]), remote, quote[n:], d)
}

// plateauBelow guesses the MTU for a router that does not tell it (RFC 1191 §7).
func plateauBelow(length int) int {
	for _, mtu := range [...]int{32000, 17914, 8166, 4352, 2002, 1492, 1006, 508, 296} {
		if mtu < length {
			return mtu
		}
	}
	return minLinkMTU
}

func (l *Layer) inputError6(b []byte, d *Datagram) bool {
	quote := b[icmpHeaderLen:]
	if len(quote) < header6Len || quote[0]>>4 != 6 {
		return l.drop(dropMalformed)
	}
	protocol, header, _ := skipExtensions(quote[nextHeaderAt], quote[header6Len:])
	if protocol != protoTCP {
		return l.drop(dropICMP)
	}
	e := &Error{Err: syscall.EHOSTUNREACH, Type: b[0], Code: b[1], From: d.Remote}
	switch e.Type {
	case icmp6Unreachable:
		if v, ok := unreachable6[e.Code]; ok {
			e.Err = v.err
			e.Hard = v.hard
		}
	case icmp6TooBig:
		e.Err = syscall.EMSGSIZE
		e.MTU = int(min(be.Uint32(b[4:]), maxLength))
		if e.MTU < minPathMTU6 {
			return l.drop(dropICMP) // no IPv6 link is that small (RFC 8201 §4)
		}
	case icmp6TimeExceeded:
	default:
		e.Err = syscall.EPROTO
	}
	return l.report(e, addr6(quote[8:]), addr6(quote[24:]), header, d)
}

// report makes d the error e about a segment from local to remote (MUST-54).
func (l *Layer) report(e *Error, local, remote netip.Addr, header []byte, d *Datagram) bool {
	// An error goes to the source of the packet that it quotes, and nothing on
	// a wire has seen what we send to ourselves.
	looped := d.Link != Loopback && (remote.IsLoopback() || l.isOwnOn(d.Link, remote))
	if len(header) < minQuote || local != d.Local || looped {
		return l.drop(dropICMP)
	}
	*d = Datagram{Local: local, Remote: remote, Link: d.Link, TOS: d.TOS, Payload: header, Error: e}
	return true
}
