package engine

import (
	"cmp"
	"net/netip"
	"syscall"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/ip"
)

// DialOptions describes an active open.
type DialOptions struct {
	Remote netip.AddrPort
	// Local may give an address (MUST-43), a port, both or neither (MUST-44).
	Local netip.AddrPort
	// TCP, unless nil, replaces the engine's settings.
	TCP *core.Config
	// SourceRoute lists hops to visit on the way (MUST-51).
	SourceRoute []netip.Addr
}

// Dial makes a connection in SYN-SENT. The SYN leaves at [Conn.Update], so data
// can be queued first.
func (e *Engine) Dial(now core.Time, o DialOptions) (*Conn, error) {
	policy, err := newPolicy(o.TCP)
	if err != nil {
		return nil, err
	}
	policy = cmp.Or(policy, e.policy)
	if o.Remote.Port() == 0 {
		return nil, syscall.EINVAL
	}
	path, err := e.ip.Route(o.Local.Addr().Unmap(), o.Remote.Addr().Unmap(),
		ip.PathOptions{SourceRoute: o.SourceRoute, Security: policy.Security()})
	if err != nil {
		return nil, err
	}

	var old *core.Conn
	free := func(port uint16) bool {
		c := e.conns.find(path.Local, path.Remote, port, o.Remote.Port())
		if c != nil && c.tcp.Reusable(now) {
			old = c.tcp
		}
		return c == nil || old != nil
	}
	port := o.Local.Port()
	if port == 0 {
		to := destination{path.Local, netip.AddrPortFrom(path.Remote, o.Remote.Port())}
		port = e.pickPortFor(to, func(port uint16) bool {
			itself := port == o.Remote.Port() && path.Local == path.Remote
			return !itself && len(e.listeners[port]) == 0 && free(port)
		})
		if port == 0 {
			return nil, syscall.EADDRNOTAVAIL
		}
	} else if !free(port) {
		return nil, syscall.EADDRINUSE
	}
	ends := core.Endpoints{
		Local:  netip.AddrPortFrom(path.Local, port),
		Remote: netip.AddrPortFrom(path.Remote, o.Remote.Port()),
	}
	c := e.add(e.env.Connect(now, policy, corePath(&path), ends, old), path, port, o.Remote.Port())
	c.ownRoute = len(o.SourceRoute) > 0
	return c, nil
}
