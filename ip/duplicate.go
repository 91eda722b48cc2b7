package ip

import (
	"fmt"
	"net"
	"net/netip"
	"syscall"
	"time"
)

// Duplicate address detection (RFC 4862 §5.4) is optimistic (RFC 4429): an address
// is in use from the start, and is given up if another host turns out to have it.
//
// The first probe leaves microseconds after its device came up, when a bridge may
// not yet forward for it. So a second one follows, sooner than RetransTimer.
const (
	duplicateProbes   = 2
	duplicateProbeGap = 250 * time.Millisecond

	conflictLogInterval = time.Minute // on each link
)

// nonce tells our probe, should the network return it, from another host's (RFC 7527).
type nonce [6]byte

// zoned is an address of ours. Only a link-local one needs its link to be unique.
type zoned struct {
	address netip.Addr
	link    int
}

func zonedOn(link int, a netip.Addr) zoned {
	if !isScoped(a) {
		link = anyLink
	}
	return zoned{a, link}
}

// detection checks the IPv6 addresses of all Ethernet links, which all start together.
type detection struct {
	nonces     map[zoned]nonce
	duplicates map[zoned]error // the addresses given up, each with the error for its users
	probes     int             // sent so far for each address
	due        time.Duration   // zero once the addresses are no longer optimistic
}

// claim has a checked, from the first Tick on.
func (l *Layer) claim(link int, a netip.Addr) {
	var n nonce
	_, _ = l.random.Read(n[:]) // it cannot fail
	n[0] |= 1                  // zero stands for none
	l.detection.nonces[zonedOn(link, a)] = n
	l.detection.due = atOnce
}

func (l *Layer) isOptimistic(link int, a netip.Addr) bool {
	_, checked := l.detection.nonces[zonedOn(link, a)]
	return checked && l.detection.due != 0
}

// duplicateError returns an error if we have given up a, and else nil.
func (l *Layer) duplicateError(link int, a netip.Addr) error {
	if len(l.detection.duplicates) == 0 {
		return nil
	}
	return l.detection.duplicates[zonedOn(link, a)]
}

// detectDuplicates takes the next step, if it is due.
func (l *Layer) detectDuplicates(now time.Duration) {
	d := &l.detection
	if !isDue(d.due, now) {
		return
	}
	if d.probes == duplicateProbes {
		d.due = 0
		return
	}
	d.probes++
	d.due = now + duplicateProbeGap
	if d.probes == duplicateProbes {
		d.due = now + probeInterval
	}
	for link := range l.links {
		for _, p := range l.links[link].addresses {
			if l.isOptimistic(link, p.Addr()) && l.isOwnOn(link, p.Addr()) {
				l.sendProbe(link, p.Addr())
			}
		}
	}
}

func (l *Layer) sendProbe(link int, a netip.Addr) {
	m := discovery{
		src: netip.IPv6Unspecified(), dst: solicitedNode(a), target: a,
		kind: icmp6Solicitation, nonce: l.detection.nonces[zonedOn(link, a)],
	}
	l.sendDiscovery(&l.links[link], groupMAC(m.dst), &m)
}

// inputProbe takes a solicitation from a host that wants an address. Its MAC proves
// nothing: two stacks with the same settings have the same one.
func (l *Layer) inputProbe(now time.Duration, link int, from mac, m *discovery) {
	switch {
	case !l.isOwnOn(link, m.target):
		l.drop(dropNotOurs)
	case l.isOwnProbe(m):
		l.drop(dropLoopedProbe) // RFC 7527 §4.2
	case l.isOptimistic(link, m.target):
		l.giveUp(link, m.target, from) // RFC 4429 §3.3
	default: // RFC 4861 §7.2.4
		l.logConflict(now, link, "another host asked for our address, and was refused", m.target, from)
		defence := discovery{
			src: m.target, dst: netip.IPv6LinkLocalAllNodes(), target: m.target,
			kind: icmp6Advertisement, flags: flagOverride,
		}
		l.sendDiscovery(&l.links[link], groupMAC(defence.dst), &defence)
	}
}

// isOwnProbe asks every link, since two of them may be on one network.
func (l *Layer) isOwnProbe(m *discovery) bool {
	for link := range l.links {
		if n, checked := l.detection.nonces[zonedOn(link, m.target)]; checked && n == m.nonce {
			return true
		}
	}
	return false
}

// inputRival takes an advertisement of an address of ours (RFC 4862 §5.4.4).
func (l *Layer) inputRival(now time.Duration, link int, from mac, a netip.Addr) {
	switch {
	case l.isOptimistic(link, a): // so we have sent no defence that could come back
		l.giveUp(link, a, from)
	case l.isOwnMAC(from):
		l.drop(dropSource)
	default: // or else anyone could take an address from us, at any time
		l.drop(dropDuplicate)
		l.logConflict(now, link, addressInUse, a, from)
	}
}

const addressInUse = "another host uses our address too; give one of them another"

// logConflict warns of a host that wants an address which we keep.
func (l *Layer) logConflict(now time.Duration, link int, message string, a netip.Addr, other mac) {
	k := &l.links[link]
	if now >= k.ethernet.nextConflictLog {
		k.ethernet.nextConflictLog = now + conflictLogInterval
		l.log.Warn(message, "link", k.stats.Name, "address", a, "other_host", net.HardwareAddr(other[:]).String())
	}
}

// giveUp stops all use of a, which the host at owner has or wants (RFC 4862 §5.4.5).
func (l *Layer) giveUp(link int, a netip.Addr, owner mac) {
	other := net.HardwareAddr(owner[:]).String()
	message := "duplicate address: another host has it, so it is not used; set another and restart"
	if l.isOwnMAC(owner) {
		message = "duplicate address: another host has it and our MAC too, so it is not used; set others and restart"
	}
	l.log.Error(message, "link", l.links[link].stats.Name, "address", a, "other_host", other)
	l.drop(dropDuplicate)

	cause := fmt.Errorf("our address %v is a duplicate, which the host at %s has: %w", a, other, syscall.EADDRNOTAVAIL)
	l.detection.duplicates[zonedOn(link, a)] = cause
	l.admitted = addressPair{}
	for i := range l.links {
		k := &l.links[i]
		if k.ethernet == nil || l.duplicateError(i, a) == nil {
			continue
		}
		l.failQueuedFrom(i, a, cause)
		if k.has(a) {
			k.stats.duplicates += string(a.AsSlice())
			l.leave(i, solicitedNode(a))
		}
	}
}

// refuseDuplicate drops a segment whose source we have given up, and reports
// whether it did. Its connection hears why through Undelivered.
func (l *Layer) refuseDuplicate(p *Path, header []byte) bool {
	cause := l.duplicateError(p.Link(), p.Local)
	if cause == nil {
		return false
	}
	l.drop(dropFromDuplicate)
	l.undeliver(Datagram{Local: p.Local, Remote: p.Remote, Link: p.Link()}, header, cause, true)
	return true
}
