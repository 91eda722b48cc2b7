package ip

import (
	"net/netip"
	"slices"
)

// Stats holds a layer's counters.
//
// Engine only.
type Stats struct {
	Links    []LinkStats // in the order of Config.Links
	Loopback LinkStats
	// Drops counts discarded packets by reason, such as "bad_checksum". Every
	// reason is present. A datagram given up in reassembly counts once.
	Drops map[string]uint64
}

// LinkStats counts whole IP packets, or Ethernet frames; an offloaded train is one.
type LinkStats struct {
	Name                 string
	PacketsIn, BytesIn   uint64
	PacketsOut, BytesOut uint64
	// WriteErrors counts failed writes, other than those to a full link.
	WriteErrors uint64
	// LinkLocal is the address that an Ethernet link has made from its MAC. It is zero
	// if the link has no IPv6, or was given a link-local address.
	LinkLocal netip.Addr

	duplicates string // 16 bytes each; a slice would keep LinkStats from being comparable
}

// Duplicates returns the link's IPv6 addresses that are unused because another host has them.
func (s LinkStats) Duplicates() []netip.Addr {
	var all []netip.Addr
	for b := range slices.Chunk([]byte(s.duplicates), 16) {
		all = append(all, netip.AddrFrom16([16]byte(b)))
	}
	return all
}

type dropReason uint8

const (
	dropMalformed dropReason = iota
	dropChecksum
	dropSource
	dropBroadcast
	dropNotOurs
	dropOption
	dropSourceRoute
	dropProtocol
	dropICMP
	dropSourceQuench
	dropRateLimit
	dropNoRoute
	dropFragment
	dropOverlap
	dropReassemblyFull
	dropReassemblyTimeout
	dropTooBig
	dropBacklog
	dropWrite
	dropUnresolved
	dropDuplicate
	dropFromDuplicate
	dropLoopedProbe
)

var dropNames = [...]string{
	dropMalformed:         "malformed",
	dropChecksum:          "bad_checksum",
	dropSource:            "bad_source",
	dropBroadcast:         "broadcast",
	dropNotOurs:           "not_for_us",
	dropOption:            "bad_option",
	dropSourceRoute:       "source_route",
	dropProtocol:          "unknown_protocol",
	dropICMP:              "icmp_ignored",
	dropSourceQuench:      "source_quench",
	dropRateLimit:         "icmp_rate_limit",
	dropNoRoute:           "no_route",
	dropFragment:          "bad_fragment",
	dropOverlap:           "fragment_overlap",
	dropReassemblyFull:    "reassembly_full",
	dropReassemblyTimeout: "reassembly_timeout",
	dropTooBig:            "too_big",
	dropBacklog:           "backlog_full",
	dropWrite:             "write_failed",
	dropUnresolved:        "neighbour_unresolved",
	dropDuplicate:         "duplicate_address",
	dropFromDuplicate:     "source_given_up",
	dropLoopedProbe:       "looped_probe",
}

// drop counts a discarded packet. It returns false, for Input to return.
func (l *Layer) drop(why dropReason) bool {
	l.drops[why]++
	return false
}

// Stats returns a copy of the counters.
//
// Engine only.
func (l *Layer) Stats() Stats {
	s := Stats{Loopback: l.loop.stats, Drops: make(map[string]uint64, len(dropNames))}
	s.Loopback.Name = "loopback"
	for i := range l.links {
		s.Links = append(s.Links, l.links[i].stats)
	}
	for why, name := range dropNames {
		s.Drops[name] = l.drops[why]
	}
	return s
}
