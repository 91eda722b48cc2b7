package ip

import (
	"cmp"
	"container/list"
	"net/netip"
	"syscall"
	"time"
)

// The timing is that of RFC 4861 §10. It also does for ARP, where RFC 1122
// §2.3.2.1 wants old entries checked, and a request a second at most.
const (
	reachableTime = 30 * time.Second // give or take half
	probeInterval = time.Second
	probeDelay    = 5 // intervals from a stale entry's use to its first probe
	maxProbes     = 3

	maxNeighbours = 4096 // on each link
)

// neighbour is a next hop on an Ethernet link. In the terms of RFC 4861 §7.3.2
// it is INCOMPLETE without a mac, and else REACHABLE until reachableUntil. After
// that it is STALE without a timer, and with one in DELAY and then in PROBE.
type neighbour struct {
	address        netip.Addr
	mac            mac
	link           int
	reachableUntil time.Duration
	confirmedAt    time.Duration
	use            *list.Element // in ethernet.byUse

	timer   *list.Element // in Layer.probing
	due     time.Duration
	probes  int        // sent so far; negative during the delay
	source  netip.Addr // of the probes
	doubted bool       // so probes go to all, in case the address has moved

	queue queue
}

func (n *neighbour) resolved() bool { return n.mac != mac{} }

func (l *Layer) canBeNeighbour(link int, a netip.Addr) bool {
	return l.isHost(a) && !l.isOwnOn(link, a)
}

// neighbourFor returns the entry for a. In a full table, a new one takes the
// place of the longest unused.
func (l *Layer) neighbourFor(link int, a netip.Addr) *neighbour {
	e := l.links[link].ethernet
	n := e.neighbours[a]
	if n == nil {
		if len(e.neighbours) == maxNeighbours {
			l.forget(first(&e.byUse), syscall.ENOBUFS)
		}
		n = &neighbour{address: a, link: link}
		n.use = e.byUse.PushBack(n)
		e.neighbours[a] = n
	}
	e.byUse.MoveToBack(n.use)
	e.last = n
	return n
}

// first returns the front of a list of neighbours, or nil.
func first(neighbours *list.List) (n *neighbour) {
	if front := neighbours.Front(); front != nil {
		n, _ = front.Value.(*neighbour)
	}
	return n
}

// forget removes n. What waited for it fails with cause.
func (l *Layer) forget(n *neighbour, cause error) {
	e := l.links[n.link].ethernet
	l.stopProbing(n)
	l.failQueue(n, cause)
	e.byUse.Remove(n.use)
	delete(e.neighbours, n.address)
	if e.last == n {
		e.last = nil
	}
}

// learn notes n's link address. An answer to us confirms that n hears us too.
func (l *Layer) learn(now time.Duration, n *neighbour, address mac, confirmed bool) {
	switch {
	case confirmed:
		n.confirmedAt = now
		n.reachableUntil = now + reachableTime/2 + time.Duration(l.random.Uint64()%uint64(reachableTime))
	case address != n.mac:
		n.reachableUntil = 0
	default:
		return
	}
	n.mac = address
	l.stopProbing(n)
	l.sendQueue(n)
}

// check starts to find out whether n, the next hop of p, is there.
func (l *Layer) check(now time.Duration, n *neighbour, p *Path) {
	n.source = p.Local
	if !l.links[n.link].has(p.Local) {
		n.source = cmp.Or(l.chooseSource(route{link: n.link}, n.address), p.Local)
	}
	n.probes = 0
	if n.resolved() && !n.doubted {
		n.probes = -probeDelay
	}
	l.probe(now, n)
}

// Doubt is TCP's advice that packets on p are not getting through (RFC 9293
// §3.8.3, MUST-20). On Ethernet the next hop is asked for again.
//
// Engine only.
func (l *Layer) Doubt(now time.Duration, p *Path) {
	if !p.ethernet {
		return
	}
	n := l.links[p.link].ethernet.neighbours[l.nextHop(p)]
	if n == nil || !n.resolved() {
		return
	}
	if now < n.reachableUntil && now < n.confirmedAt+probeInterval {
		return // it has only just answered
	}
	n.doubted = true
	n.reachableUntil = 0
	if n.timer == nil || n.probes <= 0 {
		l.check(now, n, p)
	}
}

// probe takes n's next step. All steps are equally long, so l.probing stays in order.
func (l *Layer) probe(now time.Duration, n *neighbour) {
	if n.probes == maxProbes {
		l.forget(n, syscall.EHOSTUNREACH)
		return
	}
	if n.timer == nil {
		n.timer = l.probing.PushBack(n)
	}
	l.probing.MoveToBack(n.timer)
	n.due = now + probeInterval
	n.probes++
	if n.probes > 0 {
		l.solicit(n)
	}
}

func (l *Layer) solicit(n *neighbour) {
	k := &l.links[n.link]
	to := n.mac
	toAll := !n.resolved() || n.doubted
	if n.address.Is4() {
		if toAll {
			to = broadcastMAC
		}
		l.sendARP(k, arpRequest, to, n.source, n.address)
		return
	}
	if l.duplicateError(n.link, n.source) != nil { // the neighbour would take us for its owner
		n.source = l.sourceOn(n.link, n.address)
	}
	if !n.source.IsValid() {
		return
	}
	m := discovery{src: n.source, dst: n.address, target: n.address, kind: icmp6Solicitation}
	if toAll {
		m.dst = solicitedNode(n.address)
		to = groupMAC(m.dst)
	}
	l.sendDiscovery(k, to, &m)
}

func (l *Layer) stopProbing(n *neighbour) {
	if n.timer != nil {
		l.probing.Remove(n.timer)
	}
	n.timer = nil
	n.doubted = false
}

func (l *Layer) probeNeighbours(now time.Duration) {
	for n := first(&l.probing); n != nil && n.due <= now; n = first(&l.probing) {
		l.probe(now, n)
	}
}
