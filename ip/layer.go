// Package ip is the IPv4 and IPv6 host layer under TCP: addresses, routes,
// loopback, ICMP, fragments, Ethernet and batched output. It forwards nothing.
//
// Programs that embed package stack need only [Link], [Route], [LinkStats] and [Error].
// A plugin needs nothing here: the contract of a link is in package drivers.
//
// # Limits
//
// Reassembly holds at most 256 datagrams and 4 MiB, for 60 s, and drops a
// datagram whose fragments overlap. ICMP errors go out at up to 100 a second,
// in bursts of up to 50, and so do answers to pings of IPv6 groups. Redirects and
// pings of IPv4 groups are ignored.
//
// An Ethernet link knows up to 4,096 neighbours, by ARP and neighbour discovery.
// One that does not answer in 3 s is given up; see [Layer.Undelivered].
//
// # IPv6 on Ethernet
//
// An Ethernet link with an IPv6 address also has a link-local one, made from its
// MAC unless one is given. It reports its groups by MLD, and checks that no other
// host has its addresses. They are usable meanwhile. One that proves a duplicate is
// logged and not used again, and a dial that needs it fails with EADDRNOTAVAIL.
//
// # Engine only
//
// Whatever is marked "Engine only" is for the code that joins a [Layer] to TCP.
//
// A Layer is not safe for concurrent use. It starts no goroutine and reads no
// clock: the time comes in as now, on any scale that never runs backwards.
// Send, Input and Tick all queue packets. After a round of them, write the packets
// with Take and Written, or with Flush.
package ip

import (
	"cmp"
	"container/list"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/stackhost/stackhost/drivers"
)

// Loopback is the index of the built-in link that carries packets for
// 127.0.0.0/8, ::1 and the layer's own addresses.
const Loopback = -1

const (
	header4Len = 20
	header6Len = 40
	maxLength  = 65535 // what either version's length field holds
	minLinkMTU = 68    // RFC 791 §3.2
	defaultTTL = 64

	protoICMP4 = 1
	protoTCP   = 6
	protoICMP6 = 58
)

var be = binary.BigEndian

// Link attaches a driver.
type Link struct {
	// Name is what routes and IPv6 zones call the link. It may be empty.
	Name   string
	Driver drivers.Driver
	// Addresses are ours. Each prefix is also a route to its network.
	Addresses []netip.Prefix
	// AnyAddress takes TCP for every unicast address from this link, as a VPN or
	// proxy does, and answers it there. Pings to other hosts go unanswered.
	AnyAddress bool
}

// Route says which link leads to a network. The longest prefix wins.
type Route struct {
	To netip.Prefix
	// Via is the gateway, if there is one.
	Via netip.Addr
	// Link may be empty if there is one link, or Via is on a link's network. It may
	// also if Via is link-local, and has a zone or only one link has IPv6.
	Link string
}

// Config describes a Layer.
//
// Engine only.
type Config struct {
	Links  []Link
	Routes []Route
	// SourceRoutes allows IPv4 source routes, both sent and received.
	SourceRoutes bool
	// Seed decides the fragment identifiers, delays and nonces. Outside simulations it
	// should be random.
	Seed uint64
	// Logger, unless nil, hears of what an operator must mend.
	Logger *slog.Logger
}

// Layer is one host's IP layer. It writes to its drivers, but reading and
// closing them is the caller's job.
//
// Engine only.
type Layer struct {
	links        []link
	loop         loopback
	routes       []route // longest prefix first
	roles        map[netip.Addr]role
	admitted     addressPair // the last pair from a wire that passed admit
	sourceRoutes bool

	marks    Mark
	overflow batch // takes the packet that a link has no room for

	gateways    []netip.Addr
	probing     list.List // of *neighbour, the soonest due first
	undelivered []Datagram
	detection   detection
	reportsAt   time.Duration // no listener's timer is due sooner

	fragments  reassembler
	random     *rand.ChaCha8
	ids        [64]uint16
	errorLimit rateLimit
	echoLimit  rateLimit // for pings of groups
	message    []byte    // an ICMP message or TCP segment on its way to output
	drops      [len(dropNames)]uint64
	log        *slog.Logger
}

// New checks c and returns its layer. The error lists every mistake.
//
// Engine only.
func New(c Config) (*Layer, error) {
	var seed [32]byte
	be.PutUint64(seed[:], c.Seed)
	l := &Layer{
		roles:        map[netip.Addr]role{},
		sourceRoutes: c.SourceRoutes,
		detection:    detection{nonces: map[zoned]nonce{}, duplicates: map[zoned]error{}},
		random:       rand.NewChaCha8(seed),
		log:          cmp.Or(c.Logger, slog.New(slog.DiscardHandler)),
	}
	for i := range l.ids {
		l.ids[i] = uint16(l.random.Uint64())
	}
	var errs []error
	for i, k := range c.Links {
		for _, err := range l.addLink(k) {
			if k.Name == "" {
				errs = append(errs, fmt.Errorf("link %d: %w", i, err))
			} else {
				errs = append(errs, fmt.Errorf("link %q: %w", k.Name, err))
			}
		}
	}
	for _, r := range c.Routes {
		if err := l.addRoute(r); err != nil {
			errs = append(errs, fmt.Errorf("route to %v: %w", r.To, err))
		}
	}
	if err := errors.Join(errs...); err != nil {
		return nil, err
	}
	for i := range l.links {
		if l.links[i].ethernet != nil && l.links[i].hasIPv6() {
			l.enableIPv6(i)
		}
	}
	return l, nil
}

func (l *Layer) addLink(c Link) (errs []error) {
	if _, taken := l.linkNamed(c.Name); taken {
		errs = append(errs, errors.New("another link has this name"))
	}
	k := link{stats: LinkStats{Name: c.Name}, driver: c.Driver, anyAddress: c.AnyAddress}
	if c.Driver != nil {
		k.info = c.Driver.Info()
	}
	switch {
	case c.Driver == nil:
		errs = append(errs, errors.New("no driver"))
	case k.info.Framing > drivers.FramingEthernet:
		errs = append(errs, fmt.Errorf("its driver's framing, %d, is unknown", k.info.Framing))
	case mac(k.info.MAC).isGroup():
		errs = append(errs, errors.New("its driver's MAC is a group's address"))
	case k.info.MTU < minLinkMTU:
		errs = append(errs, fmt.Errorf("MTU %d is below IP's minimum of %d", k.info.MTU, minLinkMTU))
	case k.info.SegmentOffload && !k.info.ChecksumOffload:
		errs = append(errs, errors.New("its driver offers segmentation offload without checksum offload"))
	}
	if k.info.Framing == drivers.FramingEthernet {
		k.ethernet = newEthernet(c, k.info.MAC)
	}
	l.links = append(l.links, k)
	for _, a := range c.Addresses {
		if err := l.addAddress(len(l.links)-1, a); err != nil {
			errs = append(errs, fmt.Errorf("address %v: %w", a, err))
		}
	}
	return errs
}

func (l *Layer) linkNamed(name string) (index int, ok bool) {
	for i := range l.links {
		if name != "" && l.links[i].stats.Name == name {
			return i, true
		}
	}
	return 0, false
}
