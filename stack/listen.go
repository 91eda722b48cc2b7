package stack

import (
	"context"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/stackhost/stackhost/internal/engine"
)

// ListenConfig holds the options of a passive open. The zero value is ready to use.
type ListenConfig struct {
	// TCP, unless nil, replaces the stack's settings whole; see [Stack.TCP].
	TCP *TCP
	// Backlog, unless zero, replaces Limits.Backlog.
	Backlog int
	// Remote admits only one peer's address, or port, or both. Such a listener
	// can share its port with others, and comes before them.
	Remote netip.AddrPort
}

// Listener is a net.Listener on a stack.
type Listener struct {
	stack    *Stack
	listener *engine.Listener

	// Stack.mu guards the rest.
	accepters condition
	closed    bool
}

// Listen listens on address, such as ":80", as net.Listen does. The network is
// "tcp", "tcp4" or "tcp6", and the result is a *Listener.
func (s *Stack) Listen(network, address string) (net.Listener, error) {
	l, err := ListenConfig{}.Listen(s, network, address)
	if err != nil {
		return nil, err
	}
	return l, nil
}

// Listen listens on an address of s.
func (lc ListenConfig) Listen(s *Stack, network, address string) (*Listener, error) {
	locals, err := resolve(context.Background(), nil, network, address)
	if err != nil {
		return nil, &net.OpError{Op: "listen", Net: network, Err: err}
	}
	local := locals[0]
	if a := local.Addr(); !a.IsValid() || a.IsUnspecified() {
		wildcards := map[string]netip.Addr{"tcp4": netip.IPv4Unspecified(), "tcp6": netip.IPv6Unspecified()}
		local = netip.AddrPortFrom(wildcards[network], local.Port())
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	l := &Listener{stack: s}
	err = net.ErrClosed
	if !s.closed {
		options := engine.ListenOptions{Local: local, Remote: lc.Remote, TCP: lc.TCP, Backlog: lc.Backlog}
		l.listener, err = s.engine.Listen(options)
	}
	if err != nil {
		return nil, &net.OpError{Op: "listen", Net: network, Addr: net.TCPAddrFromAddrPort(local), Err: err}
	}
	return l.watch(), nil
}

func (l *Listener) watch() *Listener {
	l.listener.Watcher = (*listenerWatcher)(l)
	return l
}

// listenerWatcher keeps Wake out of Listener's methods.
type listenerWatcher Listener

func (w *listenerWatcher) Wake() { w.accepters.wakeAll(w.stack) }

func (w *listenerWatcher) close() {
	w.closed = true
	w.listener.Close(w.stack.now())
}

// Accept waits for the next connection, which is a *Conn.
func (l *Listener) Accept() (net.Conn, error) {
	c, err := l.AcceptTCP()
	if err != nil {
		return nil, err
	}
	return c, nil
}

// AcceptTCP is Accept with the concrete type.
func (l *Listener) AcceptTCP() (*Conn, error) {
	s := l.stack
	s.mu.Lock()
	defer s.flushAndUnlock()
	for {
		now := s.now()
		switch {
		case l.closed || s.closed:
			return nil, l.opError("accept", net.ErrClosed)
		case l.accepters.expired(now):
			return nil, l.opError("accept", os.ErrDeadlineExceeded)
		}
		if conn := l.listener.Accept(); conn != nil {
			return s.newConn(conn), nil
		}
		l.accepters.wait(s, now)
	}
}

func (l *Listener) do(op string, call func() error) error {
	s := l.stack
	s.mu.Lock()
	defer s.flushAndUnlock()
	if l.closed || s.closed {
		return l.opError(op, net.ErrClosed)
	}
	return l.opError(op, call())
}

// Close stops listening. Connections that were not accepted are reset.
func (l *Listener) Close() error {
	return l.do("close", func() error {
		(*listenerWatcher)(l).close()
		return nil
	})
}

// SetDeadline sets when Accept gives up. The zero time is never.
func (l *Listener) SetDeadline(t time.Time) error {
	return l.do("set", func() error {
		l.accepters.setDeadline(l.stack, t)
		return nil
	})
}

// SetTCP changes ListenConfig.TCP for connections that open from now on.
func (l *Listener) SetTCP(config *TCP) error {
	return l.do("set", func() error { return l.listener.SetTCP(config) })
}

// Addr returns the listener's *net.TCPAddr.
func (l *Listener) Addr() net.Addr {
	addr := l.listener.Addr()
	if !addr.Addr().IsValid() {
		addr = netip.AddrPortFrom(netip.IPv6Unspecified(), addr.Port())
	}
	return net.TCPAddrFromAddrPort(addr)
}

func (l *Listener) opError(op string, err error) error {
	if err == nil {
		return nil
	}
	return &net.OpError{Op: op, Net: "tcp", Addr: l.Addr(), Err: err}
}
