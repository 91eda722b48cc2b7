package stack

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"strings"
)

// resolve returns what address may stand for in a network of the "tcp" kind. An
// empty host gives one entry without an address. resolver may be nil.
func resolve(ctx context.Context, resolver *net.Resolver, network, address string) ([]netip.AddrPort, error) {
	if network != "tcp" && network != "tcp4" && network != "tcp6" {
		return nil, net.UnknownNetworkError(network)
	}
	host, service, err := net.SplitHostPort(address)
	if err != nil && address != "" {
		return nil, err
	}
	port, err := net.DefaultResolver.LookupPort(ctx, network, service)
	if err != nil {
		return nil, err
	}
	var addrs []netip.Addr
	switch literal, notLiteral := netip.ParseAddr(host); {
	case host == "" || notLiteral == nil:
		addrs = []netip.Addr{literal}
	case strings.EqualFold(host, "localhost"):
		addrs = []netip.Addr{loopback4, netip.IPv6Loopback()}
	case resolver == nil:
		return nil, &net.AddrError{Err: "not an IP address, and names need a Dialer with a Resolver", Addr: host}
	default:
		addrs, err = resolver.LookupNetIP(ctx, "ip"+network[3:], host)
		if err != nil {
			return nil, err
		}
	}
	var found []netip.AddrPort
	for _, a := range addrs {
		found = append(found, netip.AddrPortFrom(a.Unmap(), uint16(port)))
	}
	found = slices.DeleteFunc(found, func(a netip.AddrPort) bool {
		return network == "tcp4" && a.Addr().Is6() || network == "tcp6" && a.Addr().Is4()
	})
	if len(found) == 0 {
		return nil, &net.AddrError{Err: "no suitable address found", Addr: host}
	}
	return found, nil
}

var loopback4 = netip.AddrFrom4([4]byte{127, 0, 0, 1})
