package ip

import (
	"errors"
	"math/bits"
	"net/netip"
	"slices"
)

// role is what an address means on our networks.
type role uint8

const (
	roleOther role = iota
	roleOwn
	roleBroadcast
)

type addressPair struct{ src, dst netip.Addr }

var (
	limitedBroadcast = netip.AddrFrom4([4]byte{255, 255, 255, 255})
	loopback4        = netip.AddrFrom4([4]byte{127, 0, 0, 1})
)

func (l *Layer) addAddress(link int, p netip.Prefix) error {
	a := p.Addr()
	k := &l.links[link]
	switch {
	case !p.IsValid():
		return errors.New("not an address with a prefix length")
	case a.IsLoopback():
		return errors.New("loopback addresses are built in")
	case !l.isHost(a) || a == broadcastOf(p):
		return errors.New("not a unicast address")
	case k.has(a) || l.roles[a] == roleOwn && !isScoped(a):
		return errors.New("given twice")
	case l.roles[broadcastOf(p)] == roleOwn:
		return errors.New("its network's broadcast address is one of our addresses")
	}
	l.roles[a] = roleOwn
	if b := broadcastOf(p); b.IsValid() {
		l.roles[b] = roleBroadcast
	}
	k.addresses = append(k.addresses, p)
	l.insertRoute(route{to: p.Masked(), link: link, connected: true})
	return nil
}

func (k *link) has(a netip.Addr) bool {
	return slices.ContainsFunc(k.addresses, func(p netip.Prefix) bool { return p.Addr() == a })
}

// broadcastOf returns the broadcast address of p's network. IPv6 networks have
// none, nor have those of one or two addresses (RFC 3021).
func broadcastOf(p netip.Prefix) netip.Addr {
	if !p.Addr().Is4() || p.Bits() > 30 {
		return netip.Addr{}
	}
	b := p.Addr().As4()
	be.PutUint32(b[:], be.Uint32(b[:])|^uint32(0)>>p.Bits())
	return netip.AddrFrom4(b)
}

// isScoped reports whether a means something on one link only (RFC 4007).
func isScoped(a netip.Addr) bool { return a.Is6() && a.IsLinkLocalUnicast() }

func (l *Layer) isGroup(a netip.Addr) bool {
	return a.IsMulticast() || a == limitedBroadcast || l.roles[a] == roleBroadcast
}

// isHost reports whether a can name a single host on a wire (RFC 1122 §3.2.1.3,
// RFC 4291 §2.5).
func (l *Layer) isHost(a netip.Addr) bool {
	thisNetwork := a.Is4() && a.As4()[0] == 0
	if !a.IsValid() || a.IsUnspecified() || a.IsLoopback() || a.Is4In6() || thisNetwork {
		return false
	}
	return !l.isGroup(a)
}

// IsLocal reports whether a is a loopback address or belongs to one of the links.
//
// Engine only.
func (l *Layer) IsLocal(a netip.Addr) bool {
	a = plain(a)
	return l.roles[a] == roleOwn || a.IsLoopback()
}

// plain returns a as it appears in a header.
func plain(a netip.Addr) netip.Addr { return a.Unmap().WithZone("") }

// admit reports whether d's addresses are fit for a packet to us. Any link may
// carry packets for any of our addresses, link-local ones aside.
func (l *Layer) admit(d *Datagram) bool {
	return d.Remote == l.admitted.src && d.Local == l.admitted.dst || l.checkAddresses(d)
}

func (l *Layer) checkAddresses(d *Datagram) bool {
	if d.Link == Loopback {
		return true
	}
	switch {
	case l.roles[d.Local] != roleOwn && l.isGroup(d.Local):
		return l.drop(dropBroadcast) // RFC 9293 §3.9.2.3, MUST-57
	case !l.isOwnOn(d.Link, d.Local) && !l.intercepts(d):
		return l.drop(dropNotOurs)
	case !l.isHost(d.Remote), l.isOwnOn(d.Link, d.Remote):
		return l.drop(dropSource) // MUST-63
	}
	if !isScoped(d.Local) && !isScoped(d.Remote) && !l.intercepts(d) { // else the verdict depends on the link
		l.admitted = addressPair{d.Remote, d.Local}
	}
	return true
}

// intercepts reports whether d is for another host, and taken all the same.
func (l *Layer) intercepts(d *Datagram) bool {
	return d.Link != Loopback && l.links[d.Link].anyAddress && l.isHost(d.Local) && !l.isOwnOn(d.Link, d.Local)
}

// isOwnOn reports whether a names us on a link. A neighbour there may well have
// the link-local address that we use on another. A duplicate names its other owner.
func (l *Layer) isOwnOn(link int, a netip.Addr) bool {
	return l.roles[a] == roleOwn && (!isScoped(a) || l.links[link].has(a)) && l.duplicateError(link, a) == nil
}

// isSelf reports whether packets for a, by a link or by anyLink, stay in this host.
func (l *Layer) isSelf(link int, a netip.Addr) bool {
	if link != anyLink {
		return l.isOwnOn(link, a)
	}
	if l.roles[a] != roleOwn {
		return a.IsLoopback()
	}
	for i := range l.links {
		if l.isOwnOn(i, a) {
			return true
		}
	}
	return false
}

// chooseSource picks our address for packets to remote by route r. In order, it
// prefers remote's scope, r's link, an address that is no duplicate, the network of
// the next hop, and the longest match with remote (after RFC 6724 §5). So it returns
// a duplicate, for the caller to refuse, rather than one that would get no answer.
func (l *Layer) chooseSource(r route, remote netip.Addr) (best netip.Addr) {
	next := remote
	if r.via.IsValid() {
		next = r.via
	}
	bestScore := -1
	for i := range l.links {
		for _, p := range l.links[i].addresses {
			a := p.Addr()
			outOfScope := i != r.link && (isScoped(a) || isScoped(remote))
			if a.Is4() != remote.Is4() || outOfScope {
				continue
			}
			score := min(commonBits(a, remote), p.Bits())
			if p.Contains(next) {
				score |= 1 << 8
			}
			if l.duplicateError(i, a) == nil {
				score |= 1 << 9
			}
			if i == r.link {
				score |= 1 << 10
			}
			if a.IsLinkLocalUnicast() == remote.IsLinkLocalUnicast() {
				score |= 1 << 11
			}
			if score > bestScore {
				best = a
				bestScore = score
			}
		}
	}
	return best
}

// sourceOn is chooseSource for ICMPv6 that must come from the link itself, and can
// make do with any scope. It returns zero if the link has no address left.
func (l *Layer) sourceOn(link int, remote netip.Addr) netip.Addr {
	k := &l.links[link]
	if a := l.chooseSource(route{link: link}, remote); k.has(a) && l.isOwnOn(link, a) {
		return a
	}
	for _, p := range k.addresses {
		if p.Addr().Is6() && l.isOwnOn(link, p.Addr()) {
			return p.Addr()
		}
	}
	return netip.Addr{}
}

// commonBits returns how many leading bits two addresses of one family share.
func commonBits(a, b netip.Addr) int {
	x := a.As16()
	y := b.As16()
	n := bits.LeadingZeros64(be.Uint64(x[:]) ^ be.Uint64(y[:]))
	if n == 64 {
		n += bits.LeadingZeros64(be.Uint64(x[8:]) ^ be.Uint64(y[8:]))
	}
	return n - (128 - a.BitLen())
}
