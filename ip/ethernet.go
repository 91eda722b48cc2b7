package ip

import (
	"container/list"
	"crypto/sha256"
	"fmt"
	"net/netip"
	"time"

	"github.com/stackhost/stackhost/drivers"
)

// Ethernet II framing (RFC 894, RFC 2464). Devices pad short frames themselves.
const (
	ethernetLen = 14
	etherIPv4   = 0x0800
	etherARP    = 0x0806
	etherIPv6   = 0x86dd
)

type mac [6]byte

var broadcastMAC = mac{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

func (m mac) isGroup() bool   { return m[0]&1 != 0 }
func (m mac) isStation() bool { return !m.isGroup() && m != mac{} }

// ethernet is what a link with Ethernet framing knows besides.
type ethernet struct {
	mac        mac
	neighbours map[netip.Addr]*neighbour
	byUse      list.List  // of *neighbour, the longest unused first
	last       *neighbour // the end of byUse, which spares most packets the map
	queued     int        // the cost of all the neighbours' queues

	listener        *listener // nil without IPv6
	nextConflictLog time.Duration
}

// newEthernet takes the driver's address, or else makes one from the link's IP
// addresses. Neighbours' caches then stay right across a restart, and hosts that
// can share a network differ.
func newEthernet(c Link, address mac) *ethernet {
	if address == (mac{}) {
		sum := sha256.Sum256(fmt.Append(nil, c.Name, c.Addresses))
		address = mac(sum[:])
		address[0] = 0x02 // unicast, locally administered
	}
	return &ethernet{mac: address, neighbours: map[netip.Addr]*neighbour{}}
}

// isOwnMAC asks every link, since two of them may be on one network.
func (l *Layer) isOwnMAC(m mac) bool {
	for i := range l.links {
		if e := l.links[i].ethernet; e != nil && e.mac == m {
			return true
		}
	}
	return false
}

func (e *ethernet) appendHeader(b []byte, to mac, kind uint16) []byte {
	return be.AppendUint16(append(append(b, to[:]...), e.mac[:]...), kind)
}

// inputFrame is Input for a link with Ethernet framing.
func (l *Layer) inputFrame(now time.Duration, e *ethernet, frame []byte, verify bool, d *Datagram) bool {
	if len(frame) < ethernetLen {
		return l.drop(dropMalformed)
	}
	to := mac(frame)
	from := mac(frame[6:])
	kind := be.Uint16(frame[12:])
	b := frame[ethernetLen:]
	is4 := kind == etherIPv4 && len(b) >= header4Len && b[0]>>4 == 4
	is6 := kind == etherIPv6 && len(b) >= header6Len && b[0]>>4 == 6
	switch {
	case to != e.mac && !to.isGroup():
		return l.drop(dropNotOurs)
	case from.isGroup():
		return l.drop(dropSource)
	case is6 && isDiscovery(b):
		l.inputDiscovery(now, d.Link, from, b)
		return false
	case from == e.mac:
		return l.drop(dropSource)
	case kind == etherARP:
		l.inputARP(now, d.Link, to, b)
		return false
	case is6 && isMulticast6(b) && e.listener != nil: // also to our own MAC (RFC 6085)
		return l.inputMulticast(now, b, d)
	case to != e.mac:
		return l.drop(dropBroadcast) // RFC 1122 §3.3.6
	case is4:
		return l.input4(now, b, verify, d)
	case is6:
		return l.input6(now, b, verify, d)
	case kind == etherIPv4 || kind == etherIPv6:
		return l.drop(dropMalformed)
	}
	return l.drop(dropProtocol)
}

// frameSlot is slot for a link with Ethernet framing.
func (l *Layer) frameSlot(now time.Duration, k *link, p *Path, length int) (out *drivers.Packet, kept bool) {
	n := k.ethernet.last
	if hop := l.nextHop(p); n == nil || n.address != hop {
		n = l.neighbourFor(p.Link(), hop)
	}
	if now >= n.reachableUntil && n.timer == nil {
		l.check(now, n, p)
	}
	kept = !n.resolved()
	if kept {
		out = l.enqueue(n, ethernetLen+p.HeaderLen()+length)
	} else {
		out, kept = l.slotOn(k)
	}
	kind := uint16(etherIPv6)
	if p.Remote.Is4() {
		kind = etherIPv4
	}
	out.Data = k.ethernet.appendHeader(out.Data, n.mac, kind)
	return out, kept
}

func (l *Layer) nextHop(p *Path) netip.Addr {
	if p.gateway != 0 {
		return l.gateways[p.gateway-1]
	}
	return p.destination()
}

// sendFrame queues a message of ARP, neighbour discovery or MLD. A flood of those
// must leave room in the backlog for TCP.
func (l *Layer) sendFrame(k *link, to mac, kind uint16, message []byte) {
	if k.crowded() {
		l.drop(dropBacklog)
		return
	}
	out, _ := l.slotOn(k)
	out.Data = append(k.ethernet.appendHeader(out.Data, to, kind), message...)
}
