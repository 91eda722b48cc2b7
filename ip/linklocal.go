package ip

import (
	"net/netip"
	"slices"
)

func (k *link) hasIPv6() bool {
	return slices.ContainsFunc(k.addresses, func(p netip.Prefix) bool { return p.Addr().Is6() })
}

// enableIPv6 gives an Ethernet link what RFC 4291 §2.8 asks of every interface: a
// link-local address, and the groups of its addresses.
func (l *Layer) enableIPv6(link int) {
	k := &l.links[link]
	if !slices.ContainsFunc(k.addresses, func(p netip.Prefix) bool { return isScoped(p.Addr()) }) {
		a := linkLocalOf(k.ethernet.mac)
		l.roles[a] = roleOwn
		k.stats.LinkLocal = a
		k.addresses = append(k.addresses, netip.PrefixFrom(a, 64))
		l.log.Info("the link has a link-local address", "link", k.stats.Name, "address", a)
	}
	k.ethernet.listener = newListener(k.info.MTU)
	for _, p := range k.addresses {
		if p.Addr().Is6() {
			k.ethernet.listener.join(solicitedNode(p.Addr()))
			l.claim(link, p.Addr())
		}
	}
	l.reportsAt = atOnce
}

// linkLocalOf returns the address that RFC 2464 §4 and §5 make of m.
func linkLocalOf(m mac) netip.Addr {
	const universal = 0x02
	return netip.AddrFrom16([16]byte{0xfe, 0x80, 8: m[0] ^ universal, m[1], m[2], 0xff, 0xfe, m[3], m[4], m[5]})
}

// linkLocal returns a link-local address that we may use on a link, or zero.
func (l *Layer) linkLocal(link int) netip.Addr {
	for _, p := range l.links[link].addresses {
		if isScoped(p.Addr()) && l.isOwnOn(link, p.Addr()) {
			return p.Addr()
		}
	}
	return netip.Addr{}
}

// lookupLinkLocal is lookup for a link-local remote that has no zone. The routes
// choose its link, or else it is the first Ethernet link with IPv6. On Ethernet it is
// a neighbour, whatever gateway the route has (RFC 4861 §5.2).
func (l *Layer) lookupLinkLocal(local, remote netip.Addr) (route, bool) {
	r, ok := l.longestMatch(local, remote, anyLink)
	if ok && l.listenerOn(r.link) != nil {
		return route{link: r.link}, true
	}
	if ok {
		return r, true
	}
	for link := range l.links {
		if l.listenerOn(link) != nil && (!isScoped(local) || l.links[link].has(local)) {
			return route{link: link}, true
		}
	}
	return route{}, false
}
