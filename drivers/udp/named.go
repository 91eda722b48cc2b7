package udp

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

// A name may have several addresses, of which this machine can reach only some, or on
// only some of which the peer listens. A send that fails is tried on the others at once.
// Silence tells less, since not every packet draws an answer. So it counts in strikes,
// one for each send that follows the last strike by strikeGap with no datagram between.
// The last ACK of an exchange and the first packet of the next make two. From the third,
// the link searches: each packet goes to every address, and the first to answer wins.
const (
	strikeGap  = 150 * time.Millisecond // below the least retransmission timeout in use
	maxStrikes = 3
)

// namedPeer is the peer that the settings name.
type namedPeer struct {
	addresses []netip.AddrPort

	mu       sync.Mutex // guards the rest
	current  int        // in addresses
	strikes  int
	struckAt time.Time
}

// lookUp returns a few of the peer's addresses that suit a socket bound to local,
// with those of IPv4 first.
func lookUp(peer string, local netip.Addr) ([]netip.AddrPort, error) {
	host, port, _ := split(peer) // Validate has seen it
	found, err := net.DefaultResolver.LookupIPAddr(context.Background(), host)
	if err != nil {
		return nil, err
	}
	const perFamily = 4
	anyFamily := !local.IsValid() || local.IsUnspecified()
	var v4, v6 []netip.AddrPort
	for _, entry := range found {
		addr, _ := netip.AddrFromSlice(entry.IP)
		addr = addr.Unmap().WithZone(entry.Zone)
		family := &v6
		if addr.Is4() {
			family = &v4
		}
		to := netip.AddrPortFrom(addr, uint16(port))
		suits := anyFamily || addr.Is4() == local.Is4()
		if suits && len(*family) < perFamily && !slices.Contains(*family, to) {
			*family = append(*family, to)
		}
	}
	if len(v4)+len(v6) == 0 {
		return nil, errors.New("it has no address of that IP version")
	}
	return slices.Concat(v4, v6), nil
}

func newNamedPeer(addresses []netip.AddrPort) *namedPeer {
	// No exchange has ended yet, so a SYN's first retransmission starts the search.
	return &namedPeer{addresses: addresses, strikes: 1}
}

func (p *namedPeer) admit(_ time.Time, from netip.AddrPort) bool {
	i := slices.IndexFunc(p.addresses, func(a netip.AddrPort) bool { return sameAddress(a, from) })
	if i < 0 || len(p.addresses) == 1 {
		return i >= 0
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	// A datagram from another address does not show that the current one works.
	if i == p.current || p.strikes == maxStrikes {
		p.current = i
		p.strikes = 0
	}
	return true
}

// send fails only if it does so for every address, and then gives the first cause.
func (p *namedPeer) send(via socket, packet []byte) (failure error) {
	first, searching := p.choose()
	sent := false
	for n := range p.addresses {
		i := (first + n) % len(p.addresses)
		_, err := via.WriteToUDPAddrPort(packet, p.addresses[i])
		switch {
		case err != nil:
			failure = cmp.Or(failure, err)
		case searching:
			sent = true
		default:
			if i != first {
				p.moveTo(i)
			}
			return nil
		}
	}
	if sent {
		return nil
	}
	return failure
}

// choose notes a send, and returns the address to try first.
func (p *namedPeer) choose() (first int, searching bool) {
	if len(p.addresses) == 1 {
		return 0, false
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if now := time.Now(); p.strikes == 0 || now.Sub(p.struckAt) >= strikeGap {
		p.strikes = min(p.strikes+1, maxStrikes)
		p.struckAt = now
	}
	return p.current, p.strikes == maxStrikes
}

func (p *namedPeer) moveTo(i int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.current = i
}
