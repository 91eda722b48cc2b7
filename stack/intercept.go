package stack

import (
	"context"
	"net"
	"net/netip"

	"github.com/stackhost/stackhost/core"
)

// Interceptor hands a program every SYN that no listener takes, to decide on
// before it is answered. On a link with AnyAddress those are for any address.
type Interceptor struct{ listener *Listener }

// Intercept returns the stack's one Interceptor. tcp, unless nil, replaces the
// stack's settings for its connections.
func (s *Stack) Intercept(tcp *TCP) (*Interceptor, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	l := &Listener{stack: s}
	err := net.ErrClosed
	if !s.closed {
		l.listener, err = s.engine.Intercept(tcp)
	}
	if err != nil {
		return nil, &net.OpError{Op: "listen", Net: "tcp", Err: err}
	}
	return &Interceptor{l.watch()}, nil
}

// Next waits for a SYN. Its repeats do not come up while it is being decided on.
// Undecided requests count against Limits.HalfOpen, and end by themselves after
// TCP.ConnectTimeout.
func (i *Interceptor) Next() (*Request, error) {
	c, err := i.listener.AcceptTCP()
	if err != nil {
		return nil, err
	}
	ends := c.conn.Endpoints()
	return &Request{Local: ends.Local, Remote: ends.Remote, conn: c}, nil
}

// Close refuses the requests that Next has not returned, and all later ones.
func (i *Interceptor) Close() error { return i.listener.Close() }

// Request is a SYN that waits for a decision. Only the first decision counts.
type Request struct {
	// Local is what the peer dialled.
	Local, Remote netip.AddrPort

	conn    *Conn
	decided bool // Stack.mu guards it
}

func (r *Request) decide(call func(core.Time) error) error {
	s := r.conn.stack
	s.mu.Lock()
	defer s.flushAndUnlock()
	if r.decided || s.closed {
		return net.ErrClosed
	}
	r.decided = true
	return call(s.now())
}

// Accept answers the SYN and waits for the handshake to end.
func (r *Request) Accept(ctx context.Context) (*Conn, error) {
	if err := r.decide(func(now core.Time) error {
		r.conn.conn.TCP().Answer(now)
		return r.conn.open(ctx, nil)
	}); err != nil {
		return nil, r.conn.opError("accept", err)
	}
	return r.conn, nil
}

// Refuse answers the SYN with a reset, as a closed port does.
func (r *Request) Refuse() { r.end((*core.Conn).Abort) }

// Ignore forgets the SYN, as a firewall does. The peer will send it again.
func (r *Request) Ignore() { r.end((*core.Conn).Ignore) }

func (r *Request) end(how func(*core.Conn)) {
	_ = r.decide(func(now core.Time) error { // a second decision does nothing
		how(r.conn.conn.TCP())
		r.conn.release(now)
		return nil
	})
}
