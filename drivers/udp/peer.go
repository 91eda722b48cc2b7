package udp

import (
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/stackhost/stackhost/drivers/internal/outbox"
)

// peer is the other end of a link. One goroutine calls admit, and another send.
type peer interface {
	// admit reports whether a datagram is from the peer.
	admit(now time.Time, from netip.AddrPort) bool
	send(via socket, packet []byte) error
}

// socket is the sending half of a *net.UDPConn.
type socket interface {
	WriteToUDPAddrPort(b []byte, to netip.AddrPort) (int, error)
}

// sameAddress ignores the zone, which has two spellings, and whether an IPv4 address is mapped.
func sameAddress(a, b netip.AddrPort) bool {
	return a.Port() == b.Port() && a.Addr().As16() == b.Addr().As16()
}

// firstSender is the peer of a link whose settings name none. The sender loads address;
// the rest is the reader's.
type firstSender struct {
	address atomic.Pointer[netip.AddrPort] // nil until known
	timeout time.Duration                  // negative if it keeps its place for ever
	heard   time.Time
}

// admit reports whether from is the peer. It becomes that if the place is free.
func (p *firstSender) admit(now time.Time, from netip.AddrPort) bool {
	known := p.address.Load()
	switch {
	case known != nil && sameAddress(from, *known):
	case known == nil, p.timeout > 0 && now.Sub(p.heard) >= p.timeout:
		p.address.Store(new(from))
	default:
		return false
	}
	p.heard = now
	return true
}

func (p *firstSender) send(via socket, packet []byte) error {
	to := p.address.Load()
	if to == nil {
		return outbox.ErrNoPeer
	}
	_, err := via.WriteToUDPAddrPort(packet, netip.AddrPortFrom(to.Addr().Unmap(), to.Port()))
	return err
}
