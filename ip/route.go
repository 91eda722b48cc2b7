package ip

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"syscall"

	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/drivers"
)

// anyLink leaves the choice of link to the routes.
const anyLink = -2

type route struct {
	to        netip.Prefix
	via       netip.Addr
	gateway   int32 // via, as a Path holds it
	link      int
	connected bool // implied by an address
}

func (l *Layer) addRoute(c Route) error {
	r := route{to: c.To.Masked(), via: plain(c.Via)}
	switch {
	case !c.To.IsValid() || c.To.Addr().Is4In6():
		return errors.New("the destination must be an IPv4 or IPv6 prefix, such as 0.0.0.0/0")
	case r.via.IsValid() && !l.isHost(r.via):
		return fmt.Errorf("gateway %v is not a unicast address", c.Via)
	case r.via.IsValid() && r.via.Is4() != r.to.Addr().Is4():
		return fmt.Errorf("gateway %v is of the other IP version", c.Via)
	}
	name := c.Link
	if name == "" {
		name = c.Via.Zone()
	}
	var ok bool
	if name != "" {
		r.link, ok = l.linkNamed(name)
		if !ok {
			return fmt.Errorf("there is no link named %q", name)
		}
	} else if len(l.links) != 1 {
		r.link, ok = l.linkTo(r.via)
		if !ok {
			return errors.New("name a link, or a gateway on the network of one")
		}
	}
	if r.via.IsValid() {
		l.gateways = append(l.gateways, r.via)
		r.gateway = int32(len(l.gateways))
	}
	l.insertRoute(r)
	return nil
}

// linkTo returns the link on whose network a gateway is. A link-local one is
// otherwise on the only link that has IPv6.
func (l *Layer) linkTo(gateway netip.Addr) (link int, ok bool) {
	for _, r := range l.routes {
		if r.connected && r.to.Contains(gateway) {
			return r.link, true
		}
	}
	found := 0
	for i := range l.links {
		if l.links[i].hasIPv6() {
			link = i
			found++
		}
	}
	return link, found == 1 && isScoped(gateway)
}

// insertRoute puts r after every route that is as specific.
func (l *Layer) insertRoute(r route) {
	i := len(l.routes)
	for i > 0 && l.routes[i-1].to.Bits() < r.to.Bits() {
		i--
	}
	l.routes = slices.Insert(l.routes, i, r)
}

// lookup returns the route to remote, by a link or by anyLink.
func (l *Layer) lookup(local, remote netip.Addr, link int) (route, bool) {
	switch {
	case !isScoped(remote):
		return l.longestMatch(local, remote, link)
	case link == anyLink:
		return l.lookupLinkLocal(local, remote)
	}
	return route{link: link}, true
}

// longestMatch returns the most specific route to remote. Among equals it takes the
// first whose link has the address local, or else the first.
func (l *Layer) longestMatch(local, remote netip.Addr, link int) (best route, ok bool) {
	for _, r := range l.routes {
		if ok && r.to.Bits() < best.to.Bits() {
			break
		}
		if !r.to.Contains(remote) || link != anyLink && r.link != link {
			continue
		}
		has := l.links[r.link].has(local)
		if has {
			return r, true
		}
		if !ok && !isScoped(local) {
			best = r
			ok = true
		}
	}
	return best, ok
}

// Route returns the path from local to remote, choosing local if it is zero or
// unspecified. The zone of a link-local address names its link; the path's
// addresses have no zone. The error is, or wraps, one of these errnos:
//
//	ENETUNREACH    no route, or remote is a broadcast or multicast address
//	EADDRNOTAVAIL  local is not ours or is a duplicate, or we have no address
//	               that would do
//	EAFNOSUPPORT   the addresses are of different IP versions
//	ENODEV         a zone names no link
//	EPERM          a source route, without Config.SourceRoutes
//	EOPNOTSUPP     options, with IPv6
//	EMSGSIZE       the options do not fit in the header or the MTU
//	EINVAL         remote is unspecified, a hop is unusable, or local is a
//	               loopback address and remote is another host
//
// Engine only.
func (l *Layer) Route(local, remote netip.Addr, o PathOptions) (Path, error) {
	link := anyLink
	for _, a := range [...]netip.Addr{local, remote} {
		if a.Zone() != "" && isScoped(a) {
			var ok bool
			link, ok = l.linkNamed(a.Zone())
			if !ok {
				return Path{}, syscall.ENODEV
			}
		}
	}
	return l.path(plain(local), plain(remote), link, o, optionLooseRoute)
}

// Reply returns the path for answering d. It follows d's return route (RFC 9293
// §3.9.2.1, MUST-53) unless o has a source route (MUST-52). It fails as Route does.
//
// Engine only.
func (l *Layer) Reply(d *Datagram, o PathOptions) (Path, error) {
	link := anyLink
	kind := byte(optionLooseRoute)
	if d.Link != Loopback && (isScoped(d.Local) || isScoped(d.Remote)) {
		link = d.Link
	}
	if l.intercepts(d) {
		link = d.Link
	}
	if len(o.SourceRoute) == 0 {
		o.SourceRoute = d.ReturnRoute
		if d.strict {
			kind = optionStrictRoute
		}
	}
	p, err := l.path(d.Local, d.Remote, link, o, kind)
	if err != nil {
		l.drop(dropNoRoute)
	}
	return p, err
}

func (l *Layer) path(local, remote netip.Addr, link int, o PathOptions, routeKind byte) (Path, error) {
	if local.IsUnspecified() {
		local = netip.Addr{}
	}
	switch {
	case !remote.IsValid() || remote.IsUnspecified():
		return Path{}, syscall.EINVAL
	case !remote.IsLoopback() && !l.isHost(remote):
		return Path{}, syscall.ENETUNREACH // RFC 9293 §3.9.1.1, MUST-46
	case local.IsValid() && local.Is4() != remote.Is4():
		return Path{}, syscall.EAFNOSUPPORT
	case local.IsValid() && !l.IsLocal(local) && !l.borrows(link):
		return Path{}, syscall.EADDRNOTAVAIL
	}
	p := Path{Local: local, Remote: remote, headerLen: header4Len}
	if remote.Is6() {
		p.headerLen = header6Len
	}
	if len(o.SourceRoute) > 0 || len(o.Security) > 0 {
		var err error
		p.options, err = l.buildOptions(remote, o, routeKind)
		if err != nil {
			return Path{}, err
		}
		p.headerLen += uint8(len(p.options.bytes))
	}
	if err := l.attach(&p, link); err != nil {
		return Path{}, err
	}
	if p.HeaderLen()+segment.HeaderLen >= p.LinkMTU() {
		return Path{}, syscall.EMSGSIZE
	}
	return p, nil
}

// borrows reports whether link has been chosen, and may send as any host.
func (l *Layer) borrows(link int) bool { return link >= 0 && l.links[link].anyAddress }

// attach gives p its link and, if it has none, its local address.
func (l *Layer) attach(p *Path, link int) error {
	dst := p.destination()
	if l.isSelf(link, dst) {
		p.link = Loopback
		p.linkMTU = maxLength
		if !p.Local.IsValid() {
			p.Local = dst
			if dst.Is4() && dst.IsLoopback() {
				p.Local = loopback4
			}
		}
		return l.duplicateError(link, p.Local)
	}
	if p.Local.IsLoopback() {
		return syscall.EINVAL
	}
	r, ok := l.lookup(p.Local, dst, link)
	if !ok && l.borrows(link) {
		r = route{link: link}
		ok = true
	}
	if !ok {
		return syscall.ENETUNREACH
	}
	if !p.Local.IsValid() {
		p.Local = l.chooseSource(r, dst)
	}
	if err := l.duplicateError(r.link, p.Local); err != nil {
		return err
	}
	if !l.isOwnOn(r.link, p.Local) && (!l.borrows(link) || !p.Local.IsValid()) {
		return syscall.EADDRNOTAVAIL
	}
	info := l.links[r.link].info
	p.link = int32(r.link)
	p.gateway = r.gateway
	p.linkMTU = uint16(min(info.MTU, maxLength))
	p.ethernet = info.Framing == drivers.FramingEthernet
	// A device cannot be trusted to find a source route's last hop for its sums.
	p.checksumOffload = info.ChecksumOffload && p.options == nil
	p.segmentOffload = info.SegmentOffload && p.options == nil
	return nil
}
