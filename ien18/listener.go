package ien18

import (
	"context"
	"net"
)

// Listener is a [net.Listener] whose connections are of type [*Conn].
type Listener struct {
	host   *Host
	addr   Addr
	closed bool // under host.mu
}

// Listen takes connections to a port, from 1 to 16,777,215.
func (h *Host) Listen(port uint32) (*Listener, error) {
	l := &Listener{host: h, addr: h.addr}
	l.addr.Port = port
	var err error
	h.do(func() {
		err = h.err
		if err == nil {
			err = h.engine.Listen(port)
		}
	})
	if err != nil {
		return nil, opError("listen", l.addr, err)
	}
	h.startReading()
	return l, nil
}

// Accept is AcceptConn without a time limit.
func (l *Listener) Accept() (net.Conn, error) {
	c, err := l.AcceptConn(context.Background())
	if err != nil {
		return nil, err
	}
	return c, nil
}

// AcceptConn waits for a connection.
func (l *Listener) AcceptConn(ctx context.Context) (*Conn, error) {
	c := &Conn{host: l.host}
	err := l.host.await(ctx, func() (bool, error) {
		if l.closed {
			return false, net.ErrClosed
		}
		c.tcb = l.host.engine.Accept(l.addr.Port)
		return c.tcb != nil, nil
	})
	if err != nil {
		return nil, opError("accept", l.addr, err)
	}
	return c, nil
}

// Addr returns the listener's [Addr].
func (l *Listener) Addr() net.Addr { return l.addr }

// Close frees the port. Accepted connections go on.
func (l *Listener) Close() error {
	err := net.ErrClosed
	l.host.do(func() {
		if !l.closed {
			l.closed = true
			err = nil
			l.host.engine.Unlisten(l.addr.Port)
		}
	})
	return opError("close", l.addr, err)
}
