package ip

import "net/netip"

// minPathMTU6 is what every IPv6 path carries (RFC 8200 §5).
const minPathMTU6 = 1280

// PathOptions are the IPv4 options of every packet on a path. They are copied.
//
// Engine only.
type PathOptions struct {
	// SourceRoute lists up to nine hops to visit on the way, without either end.
	SourceRoute []netip.Addr
	// Security is the data of the security option (RFC 791 §3.1); empty for none.
	Security []byte
}

// Path is the way to one remote address, from Route or Reply. It may be copied,
// but its addresses must not be changed.
//
// Engine only.
type Path struct {
	Local, Remote netip.Addr

	options                         *sendOptions // nil for none
	link                            int32
	gateway                         int32 // in Layer.gateways, plus one; zero for none
	linkMTU                         uint16
	headerLen                       uint8
	checksumOffload, segmentOffload bool
	ethernet                        bool
}

// Link returns the index of the path's link, which may be Loopback.
//
// Engine only.
func (p *Path) Link() int { return int(p.link) }

// HeaderLen returns the length of the IP header, options included.
//
// Engine only.
func (p *Path) HeaderLen() int { return int(p.headerLen) }

// LinkMTU returns the size of the largest IP packet on the first link.
//
// Engine only.
func (p *Path) LinkMTU() int { return int(p.linkMTU) }

// HasNeighbour reports whether the next hop is found by ARP or neighbour
// discovery, so that [Layer.Doubt] is of use.
//
// Engine only.
func (p *Path) HasNeighbour() bool { return p.ethernet }

// MaxBurst returns the most bytes of TCP header and payload that Send takes with
// a SegmentSize, or zero if the path has no segmentation offload.
//
// Engine only.
func (p *Path) MaxBurst() int {
	if !p.segmentOffload {
		return 0
	}
	return maxLength - p.HeaderLen()
}

// destination returns the address that goes in the header.
func (p *Path) destination() netip.Addr {
	if p.options != nil {
		return p.options.firstHop
	}
	return p.Remote
}

// Follow makes p go the way of other, which must join the same addresses. It
// does not write Local or Remote, so those can be read meanwhile.
//
// Engine only.
func (p *Path) Follow(other *Path) {
	p.options = other.options
	p.link = other.link
	p.gateway = other.gateway
	p.linkMTU = other.linkMTU
	p.headerLen = other.headerLen
	p.checksumOffload = other.checksumOffload
	p.segmentOffload = other.segmentOffload
	p.ethernet = other.ethernet
}
