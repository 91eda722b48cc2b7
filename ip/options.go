package ip

import (
	"net/netip"
	"syscall"
	"time"

	"github.com/stackhost/stackhost/core/segment"
)

// The IPv4 options that we act on (RFC 791 §3.1). Each belongs in every
// fragment. They are framed as TCP's options are.
const (
	optionSecurity    = 130
	optionLooseRoute  = 131
	optionStrictRoute = 137

	maxOptionsLen  = 40
	routeHeaderLen = 3 // kind, length and pointer
)

// sendOptions is PathOptions in wire form. It never changes, so paths share it.
type sendOptions struct {
	bytes    []byte
	firstHop netip.Addr
}

func (l *Layer) buildOptions(remote netip.Addr, o PathOptions, routeKind byte) (*sendOptions, error) {
	if !remote.Is4() {
		return nil, syscall.EOPNOTSUPP
	}
	s := &sendOptions{firstHop: remote}
	if len(o.Security) > 0 {
		s.bytes = append([]byte{optionSecurity, byte(2 + len(o.Security))}, o.Security...)
	}
	if hops := o.SourceRoute; len(hops) > 0 {
		if !l.sourceRoutes {
			return nil, syscall.EPERM
		}
		// The first hop goes in the header, and remote last in the option.
		s.firstHop = plain(hops[0])
		s.bytes = append(s.bytes, routeKind, byte(routeHeaderLen+4*len(hops)), routeHeaderLen+1)
		for i, hop := range hops {
			hop = plain(hop)
			if !hop.Is4() || !l.isHost(hop) || l.IsLocal(hop) || l.IsLocal(remote) {
				return nil, syscall.EINVAL
			}
			if i > 0 {
				s.bytes = append(s.bytes, hop.AsSlice()...)
			}
		}
		s.bytes = append(s.bytes, remote.AsSlice()...)
	}
	if len(s.bytes) > maxOptionsLen {
		return nil, syscall.EMSGSIZE
	}
	s.bytes = append(s.bytes, make([]byte, -len(s.bytes)&3)...)
	return s, nil
}

// parseOptions finds the options that we act on in an IPv4 header, and passes
// over the others (RFC 9293 §3.9.2, MUST-50). If one is malformed or repeated,
// bad is its offset in the header.
func parseOptions(header []byte) (security, route []byte, bad int) {
	for rest := header[header4Len:]; len(rest) > 0; {
		if rest[0] == segment.KindNOP {
			rest = rest[1:]
			continue
		}
		at := len(header) - len(rest)
		option, after, ok := segment.NextOption(rest)
		switch {
		case !ok:
			return nil, nil, at
		case option == nil:
		case option[0] == optionSecurity:
			if security != nil {
				return nil, nil, at
			}
			security = option[2:]
		case option[0] == optionLooseRoute, option[0] == optionStrictRoute:
			if route != nil || len(option)%4 != routeHeaderLen || option[2] <= routeHeaderLen {
				return nil, nil, at
			}
			route = option
		}
		rest = after
	}
	return security, route, 0
}

// hasHopsLeft reports whether a source route option points at one of its hops.
func hasHopsLeft(route []byte) bool { return route != nil && int(route[2]) <= len(route) }

// readOptions records the options of an IPv4 packet in d, or refuses the packet.
func (l *Layer) readOptions(now time.Duration, packet []byte, headerLen int, d *Datagram) bool {
	security, route, bad := parseOptions(packet[:headerLen])
	switch {
	case bad != 0:
		l.complain(now, d, packet, icmp4Parameter, 0, uint32(bad)<<24)
		return l.drop(dropOption)
	case route != nil && !l.sourceRoutes:
		return l.drop(dropSourceRoute)
	case hasHopsLeft(route): // we are meant to pass it on
		l.complain(now, d, packet, icmp4Unreachable, codeRouteFailed, 0)
		return l.drop(dropSourceRoute)
	}
	d.Security = security
	d.strict = route != nil && route[0] == optionStrictRoute
	for at := len(route) - 4; at >= routeHeaderLen; at -= 4 {
		hop := addr4(route[at:])
		if !l.isHost(hop) || l.IsLocal(hop) {
			return l.drop(dropSourceRoute)
		}
		// Some senders list themselves as the first hop (RFC 1122 §3.2.1.8).
		if at > routeHeaderLen || hop != d.Remote {
			d.ReturnRoute = append(d.ReturnRoute, hop)
		}
	}
	return true
}
