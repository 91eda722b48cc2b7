package stack

import (
	"context"
	"net"
	"net/netip"
	"os"
	"syscall"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/internal/engine"
)

// Dialer holds the options of an active open. The zero value is ready to use.
type Dialer struct {
	// TCP, unless nil, replaces the stack's settings whole; see [Stack.TCP].
	TCP *TCP
	// LocalAddr may give an address, a port, both or neither.
	LocalAddr netip.AddrPort
	// SourceRoute lists IPv4 hops to visit on the way; see Config.SourceRoutes.
	SourceRoute []netip.Addr
	// Data is written first. With the fastopen option it can ride in the SYN.
	// Of a name's addresses only the one that is kept gets it, unless another had
	// it in a SYN that went unanswered for a second.
	Data []byte
	// Resolver looks up host names. Without one they are refused, so that no
	// query leaves by the machine's own network unasked.
	Resolver *net.Resolver
	// Reports is given to [Conn.Notify] before the SYN leaves. While a name's
	// addresses are raced, it hears of the oldest attempt.
	Reports chan<- Report
}

// DialContext connects to address. It fits http.Transport's field of that name.
// The network is "tcp", "tcp4" or "tcp6", and the result is a *Conn.
func (s *Stack) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	c, err := Dialer{}.DialContext(ctx, s, network, address)
	if err != nil {
		return nil, err
	}
	return c, nil
}

// DialContext connects from s to address. A name's addresses are raced (RFC 8305):
// the IP versions take turns, each address starts 250 ms after the one before or as
// soon as one fails, and the first to answer is kept.
func (d Dialer) DialContext(ctx context.Context, s *Stack, network, address string) (*Conn, error) {
	remotes, err := resolve(ctx, d.Resolver, network, address)
	if err != nil {
		return nil, &net.OpError{Op: "dial", Net: network, Err: err}
	}
	for i, remote := range remotes {
		if a := remote.Addr(); !a.IsValid() || a.IsUnspecified() { // as in package net, this host
			a = loopback4
			if network == "tcp6" || remote.Addr().Is6() {
				a = netip.IPv6Loopback()
			}
			remotes[i] = netip.AddrPortFrom(a, remote.Port())
		}
	}
	if len(remotes) > 1 {
		return d.race(ctx, s, network, remotes)
	}
	c, err := d.dial(ctx, s, remotes[0])
	if err != nil {
		return nil, dialError(network, remotes[0], err)
	}
	return c, nil
}

func dialError(network string, remote netip.AddrPort, err error) error {
	if errno, ok := err.(syscall.Errno); ok { //nolint:errorlint // only a bare one is wrapped
		err = os.NewSyscallError("connect", errno)
	}
	return &net.OpError{Op: "dial", Net: network, Addr: net.TCPAddrFromAddrPort(remote), Err: err}
}

func (d Dialer) dial(ctx context.Context, s *Stack, remote netip.AddrPort) (*Conn, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.flushAndUnlock()
	if s.closed {
		return nil, net.ErrClosed
	}
	c, err := d.connect(s, remote)
	if err != nil {
		return nil, err
	}
	c.reports = d.Reports
	if err := c.open(ctx, d.Data); err != nil {
		return nil, err
	}
	return c, nil
}

// connect makes, with the lock, a connection whose SYN has not left yet.
func (d Dialer) connect(s *Stack, remote netip.AddrPort) (*Conn, error) {
	options := engine.DialOptions{Remote: remote, Local: d.LocalAddr, TCP: d.TCP, SourceRoute: d.SourceRoute}
	conn, err := s.engine.Dial(s.now(), options)
	if err != nil {
		return nil, err
	}
	return s.newConn(conn), nil
}

// open waits, with the lock, for the handshake and for data to be queued.
func (c *Conn) open(ctx context.Context, data []byte) (err error) {
	s := c.stack
	conn := c.conn
	tcp := c.conn.TCP()
	c.opening = true
	defer context.AfterFunc(ctx, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		c.writers.wakeAll(c.stack)
	})()

	for {
		now := s.now()
		n := 0
		if len(data) > 0 {
			n, _ = tcp.Send(data, 0) // an error shows in the state
		}
		data = data[n:]
		conn.Update(now)
		// What the peer sent before its reset is the caller's to read, and the reset after it.
		answered := tcp.State() == core.Closed && tcp.Status().Unread > 0
		switch {
		case s.closed:
			err = net.ErrClosed
		case conn.Opened() && (len(data) == 0 || answered):
			c.opening = false
			return nil
		case tcp.State() == core.Closed:
			err = tcp.Err()
		case ctx.Err() != nil:
			err = ctx.Err()
		default:
			if n == 0 {
				c.writers.wait(s, now)
			}
			continue
		}
		c.abandon(now)
		return err
	}
}

// abandon ends, with the lock, a connection that the caller will never get.
func (c *Conn) abandon(now core.Time) {
	c.reports = nil
	c.conn.TCP().Abort()
	c.release(now)
}
