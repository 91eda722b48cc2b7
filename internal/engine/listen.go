package engine

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"syscall"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/ip"
)

// ListenOptions describes a passive open.
type ListenOptions struct {
	// Local's address is one of ours, or 0.0.0.0 or :: for all of that family,
	// or absent for all. With port zero, one is chosen.
	Local netip.AddrPort
	// Remote admits only one peer's address, or port, or both.
	Remote netip.AddrPort
	// TCP, unless nil, replaces the engine's settings.
	TCP *core.Config
	// Backlog, unless zero, replaces Limits.Backlog.
	Backlog int
}

// Listener is a passive open.
type Listener struct {
	// Watcher may be set at any time.
	Watcher Watcher

	engine        *Engine
	local, remote netip.AddrPort
	policy        *core.Policy // nil for the engine's
	backlog       int
	handshakes    connList
	ready         connList
	cookies       cookieJar
	intercepts    bool
}

// Listen opens a listener. It disturbs no connection that has the same port
// (MUST-41, MUST-42).
func (e *Engine) Listen(o ListenOptions) (*Listener, error) {
	addr := plain(o.Local.Addr())
	port := o.Local.Port()
	l := &Listener{engine: e, backlog: cmp.Or(o.Backlog, e.limits.Backlog)}
	if remote := plain(o.Remote.Addr()); remote.IsUnspecified() {
		l.remote = netip.AddrPortFrom(netip.Addr{}, o.Remote.Port())
	} else {
		l.remote = netip.AddrPortFrom(remote, o.Remote.Port())
	}
	if err := l.SetTCP(o.TCP); err != nil {
		return nil, err
	}
	if o.Backlog < 0 {
		return nil, syscall.EINVAL
	}
	if specific(addr) && !e.ip.IsLocal(addr) {
		return nil, syscall.EADDRNOTAVAIL
	}
	if port == 0 {
		port = e.pickPort(ephemeralPorts, func(port uint16) bool { return len(e.listeners[port]) == 0 })
	}
	l.local = netip.AddrPortFrom(addr, port)
	if port == 0 || slices.ContainsFunc(e.listeners[port], l.collides) {
		return nil, syscall.EADDRINUSE
	}
	e.listeners[port] = append(e.listeners[port], l)
	slices.SortStableFunc(e.listeners[port], func(a, b *Listener) int { return b.precision() - a.precision() })
	return l, nil
}

// Intercept opens the one listener that gets every SYN which no other takes, for
// any port and, from a link with AnyAddress, any address. Its Accept returns
// connections in LISTEN; see [core.Env.Hear]. tcp is as in ListenOptions.
func (e *Engine) Intercept(tcp *core.Config) (*Listener, error) {
	if len(e.listeners[0]) > 0 {
		return nil, syscall.EADDRINUSE
	}
	l := &Listener{engine: e, backlog: e.limits.Backlog, intercepts: true}
	if err := l.SetTCP(tcp); err != nil {
		return nil, err
	}
	e.listeners[0] = []*Listener{l}
	return l, nil
}

func plain(a netip.Addr) netip.Addr { return a.Unmap().WithZone("") }
func specific(a netip.Addr) bool    { return a.IsValid() && !a.IsUnspecified() }

// covers reports whether pattern, which may be a wildcard, stands for a.
func covers(pattern, a netip.Addr) bool {
	return !pattern.IsValid() || pattern == a || pattern.IsUnspecified() && pattern.BitLen() == a.BitLen()
}

func (l *Listener) collides(other *Listener) bool {
	a := l.local.Addr()
	b := other.local.Addr()
	return l.remote == other.remote && (covers(a, b) || covers(b, a))
}

// precision ranks the listeners of a port: one that names its peer comes first.
func (l *Listener) precision() int {
	n := 0
	if l.remote.Addr().IsValid() {
		n += 2
	}
	if l.remote.Port() != 0 {
		n++
	}
	return n
}

func (e *Engine) findListener(in *core.Inbound) *Listener {
	for _, l := range e.listeners[in.DstPort] {
		if covers(l.local.Addr(), in.Local) && covers(l.remote.Addr(), in.Remote) &&
			cmp.Or(l.remote.Port(), in.SrcPort) == in.SrcPort && e.ip.IsLocal(in.Local) {
			return l
		}
	}
	if all := e.listeners[0]; len(all) > 0 {
		return all[0]
	}
	return nil
}

// Listeners returns the open listeners, by port.
func (e *Engine) Listeners() []*Listener {
	var all []*Listener
	for _, port := range slices.Sorted(maps.Keys(e.listeners)) {
		all = append(all, e.listeners[port]...)
	}
	return all
}

// Addr returns ListenOptions.Local, with its port filled in.
func (l *Listener) Addr() netip.AddrPort { return l.local }

// SetTCP changes ListenOptions.TCP for connections that open from now on.
func (l *Listener) SetTCP(config *core.Config) error {
	policy, err := newPolicy(config)
	if err == nil {
		l.policy = policy
	}
	return err
}

// Accept returns the connection that has waited longest, or nil.
func (l *Listener) Accept() *Conn {
	c := l.ready.first
	if c != nil {
		c.unlist()
		c.listener = nil
	}
	return c
}

// Close stops listening, and resets the connections that were not accepted.
func (l *Listener) Close(now core.Time) {
	e := l.engine
	port := l.local.Port()
	e.listeners[port] = slices.DeleteFunc(e.listeners[port], func(o *Listener) bool { return o == l })
	if len(e.listeners[port]) == 0 {
		delete(e.listeners, port)
	}
	for c := l.handshakes.first; c != nil; c = l.handshakes.first {
		c.tcp.Abort()
		e.touch(c)
	}
	for c := l.Accept(); c != nil; c = l.Accept() {
		c.tcp.Abort()
		e.touch(c)
	}
	e.settle(now)
	if l.Watcher != nil {
		l.Watcher.Wake()
	}
}

func (l *Listener) full() bool { return l.ready.count >= l.backlog }

// prepare returns what a connection for the present segment would use.
func (l *Listener) prepare() (policy *core.Policy, path ip.Path, ok bool) {
	e := l.engine
	if l.full() {
		e.drop("backlog_full")
		return nil, path, false
	}
	policy = cmp.Or(l.policy, e.policy)
	path, err := e.ip.Reply(&e.datagram, ip.PathOptions{Security: policy.Security()})
	if err != nil {
		e.drop("no_route_back")
	}
	return policy, path, err == nil
}

// answer handles the present segment, a SYN. If old holds its endpoints in
// TIME-WAIT, it reports whether that has given way.
func (l *Listener) answer(now core.Time, old *Conn) bool {
	e := l.engine
	in := &l.engine.in
	policy, path, ok := l.prepare()
	if !ok {
		return false
	}
	listen := e.env.Listen
	switch crowded := e.halfOpen >= e.limits.HalfOpen && old == nil; {
	case crowded && l.intercepts: // a cookie would answer before the application has decided
		e.drop("backlog_full")
		return false
	case crowded:
		l.sendCookie(now, policy, &path)
		return false
	case l.intercepts:
		listen = e.env.Hear
	}
	in.NoEarlyData = l.cookies.mayHaveAnsweredData(now)
	var previous *core.Conn
	if old != nil {
		previous = old.tcp
	}
	switch tcp := listen(now, policy, corePath(&path), in, previous); {
	case tcp == nil:
	case tcp.State() != core.Closed:
		l.admit(tcp, path)
		return true
	case tcp.Output(now, &e.out):
		e.sendUnlessBlocked(now, &path)
	}
	return false
}

func (l *Listener) admit(tcp *core.Conn, path ip.Path) *Conn {
	e := l.engine
	c := e.add(tcp, path, e.in.DstPort, e.in.SrcPort)
	c.listener = l
	c.setHalfOpen(true)
	if l.intercepts {
		l.enqueue(c)
	} else {
		l.handshakes.push(c)
	}
	e.touch(c)
	return c
}

func (l *Listener) enqueue(c *Conn) {
	l.ready.push(c)
	if l.Watcher != nil {
		l.Watcher.Wake()
	}
}
