package ip

import (
	"net/netip"
	"time"
)

// ARP for IPv4 over Ethernet (RFC 826).
const (
	arpLen     = 28
	arpFormat  = "\x00\x01\x08\x00\x06\x04" // the two kinds of address, and their lengths
	arpRequest = 1
	arpReply   = 2
)

// inputARP takes a message from a frame that was sent to the address to.
func (l *Layer) inputARP(now time.Duration, link int, to mac, b []byte) {
	if len(b) < arpLen || string(b[:len(arpFormat)]) != arpFormat {
		l.drop(dropMalformed)
		return
	}
	k := &l.links[link]
	operation := be.Uint16(b[6:])
	from := mac(b[8:])
	sender := addr4(b[14:])
	target := addr4(b[24:])
	probe := sender.IsUnspecified() // from a host that wants the address (RFC 5227)
	switch {
	case operation != arpRequest && operation != arpReply:
		l.drop(dropProtocol)
		return
	case l.isOwnOn(link, sender) && from.isStation() && !l.isOwnMAC(from):
		l.logConflict(now, link, addressInUse, sender, from)
		l.drop(dropSource)
		return
	case !from.isStation() || from == k.ethernet.mac || !probe && !l.canBeNeighbour(link, sender):
		l.drop(dropSource)
		return
	}
	asked := operation == arpRequest && l.isOwnOn(link, target)
	if asked {
		l.sendARP(k, arpReply, from, target, sender)
	}
	// Any message corrects an entry, but only a question to us makes one.
	n := k.ethernet.neighbours[sender]
	if asked && !probe {
		n = l.neighbourFor(link, sender)
	}
	if n != nil {
		l.learn(now, n, from, operation == arpReply && to == k.ethernet.mac)
	} else if !asked {
		l.drop(dropNotOurs)
	}
}

func (l *Layer) sendARP(k *link, operation uint16, to mac, sender, target netip.Addr) {
	var b [arpLen]byte
	copy(b[:], arpFormat)
	be.PutUint16(b[6:], operation)
	copy(b[8:], k.ethernet.mac[:])
	*(*[4]byte)(b[14:]) = sender.As4()
	*(*[4]byte)(b[24:]) = target.As4()
	if operation == arpReply {
		copy(b[18:], to[:])
	}
	l.sendFrame(k, to, etherARP, b[:])
}
