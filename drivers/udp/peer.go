package udp

import (
	"net/netip"
	"sync/atomic"
	"time"
)

// peer is the other end of a link. The sender loads address; the rest is the reader's.
type peer struct {
	address atomic.Pointer[netip.AddrPort] // nil until known
	timeout time.Duration                  // negative if it keeps its place for ever
	heard   time.Time
}

// admit reports whether from is the peer. It becomes that if the place is free.
func (p *peer) admit(now time.Time, from netip.AddrPort) bool {
	known := p.address.Load()
	// As16 leaves out the zone, which has two spellings.
	same := known != nil && from.Port() == known.Port() && from.Addr().As16() == known.Addr().As16()
	switch {
	case same:
	case known == nil, p.timeout > 0 && now.Sub(p.heard) >= p.timeout:
		p.address.Store(new(from))
	default:
		return false
	}
	p.heard = now
	return true
}
