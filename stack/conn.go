package stack

import (
	"io"
	"net"
	"os"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/internal/engine"
)

// Conn is a TCP connection. It is a net.Conn, with the errors of package net.
type Conn struct {
	stack *Stack
	conn  *engine.Conn

	// Stack.mu guards the rest.
	readers, writers condition
	loan             core.Loan
	reports          chan<- Report
	calls            callCounter
	writing          bool // keeps the data of concurrent Writes apart
	opening          bool // a Dial waits at writers
	closed           bool
}

func (s *Stack) newConn(conn *engine.Conn) *Conn {
	c := &Conn{stack: s, conn: conn}
	conn.Watcher = (*connWatcher)(c)
	return c
}

// connWatcher keeps Wake out of Conn's methods.
type connWatcher Conn

func (w *connWatcher) Wake() {
	tcp := w.conn.TCP()
	if w.readers.hasWaiters() && (w.loan.Filled > 0 || tcp.Readable()) {
		w.readers.wakeAll(w.stack)
	}
	if w.writers.hasWaiters() && (w.opening || tcp.Writable()) {
		w.writers.wakeAll(w.stack)
	}
	if w.reports != nil {
		(*Conn)(w).report()
	}
}

// check returns why a call that waits on cond cannot go on, or nil.
func (c *Conn) check(cond *condition, now core.Time) error {
	switch {
	case c.closed || c.stack.closed:
		return net.ErrClosed
	case cond.expired(now):
		return os.ErrDeadlineExceeded
	}
	return nil
}

func (c *Conn) opError(op string, err error) error {
	if err == nil || err == io.EOF { //nolint:errorlint // io.EOF is never wrapped
		return err
	}
	return &net.OpError{Op: op, Net: "tcp", Source: c.LocalAddr(), Addr: c.RemoteAddr(), Err: err}
}

// Read is the RECEIVE call. Data that arrived before a reset can still be read.
func (c *Conn) Read(p []byte) (int, error) {
	s := c.stack
	s.mu.Lock()
	defer s.flushAndUnlock()
	for {
		now := s.now()
		if err := c.check(&c.readers, now); err != nil || len(p) == 0 {
			return 0, c.opError("read", err)
		}
		n, err := c.conn.TCP().Receive(now, p)
		c.sendOrDelegate(now)
		if n > 0 || err != nil {
			return n, c.opError("read", err)
		}
		if !c.conn.TCP().Readable() { // over loopback, the update may have brought data
			if n := c.awaitData(now, p); n > 0 {
				return n, nil
			}
		}
	}
}

// awaitData waits, with p lent to the connection unless another Read's buffer
// is, and returns how much arrived in p.
func (c *Conn) awaitData(now core.Time, p []byte) (n int) {
	if c.loan.Buffer != nil {
		c.readers.wait(c.stack, now)
		return 0
	}
	c.loan.Buffer = p
	c.conn.TCP().Lend(&c.loan)
	c.readers.wait(c.stack, now)
	c.conn.TCP().Lend(nil)
	n = c.loan.Filled
	c.loan = core.Loan{}
	return n
}

// do runs a call that does not wait, and sends whatever follows from it.
func (c *Conn) do(op string, call func(now core.Time, tcp *core.Conn) error) error {
	s := c.stack
	s.mu.Lock()
	defer s.flushAndUnlock()
	if c.closed || s.closed {
		return c.opError(op, net.ErrClosed)
	}
	now := s.now()
	c.conn.CatchUp(now)
	err := call(now, c.conn.TCP())
	c.conn.Update(now)
	return c.opError(op, err)
}

// Close ends both directions without waiting. What was written is still
// delivered. If data is unread, or more arrives, the peer gets a reset.
func (c *Conn) Close() error {
	return c.do("close", func(now core.Time, _ *core.Conn) error {
		c.release(now)
		return nil
	})
}

// Abort closes the connection with a reset, and discards all its data.
func (c *Conn) Abort() error {
	return c.do("abort", func(now core.Time, tcp *core.Conn) error {
		tcp.Abort()
		c.release(now)
		return nil
	})
}

func (c *Conn) release(now core.Time) {
	c.closed = true
	c.conn.Close(now)
	c.readers.wakeAll(c.stack)
	c.writers.wakeAll(c.stack)
}

// CloseWrite sends a FIN after the data. Reading goes on for as long as the
// peer sends.
func (c *Conn) CloseWrite() error {
	return c.do("close", func(_ core.Time, tcp *core.Conn) error { return tcp.CloseWrite() })
}

// CloseRead discards unread data, and any that follows. Read returns io.EOF.
func (c *Conn) CloseRead() error {
	return c.do("close", func(_ core.Time, tcp *core.Conn) error {
		tcp.CloseRead()
		return nil
	})
}

// LocalAddr returns this end's *net.TCPAddr.
func (c *Conn) LocalAddr() net.Addr { return net.TCPAddrFromAddrPort(c.conn.Endpoints().Local) }

// RemoteAddr returns the peer's *net.TCPAddr.
func (c *Conn) RemoteAddr() net.Addr { return net.TCPAddrFromAddrPort(c.conn.Endpoints().Remote) }

// SetDeadline sets both deadlines; see net.Conn.
func (c *Conn) SetDeadline(t time.Time) error { return c.setDeadline(t, &c.readers, &c.writers) }

// SetReadDeadline sets when Read gives up; see net.Conn.
func (c *Conn) SetReadDeadline(t time.Time) error { return c.setDeadline(t, &c.readers) }

// SetWriteDeadline sets when Write gives up; see net.Conn.
func (c *Conn) SetWriteDeadline(t time.Time) error { return c.setDeadline(t, &c.writers) }

func (c *Conn) setDeadline(t time.Time, conditions ...*condition) error {
	s := c.stack
	s.mu.Lock()
	defer s.mu.Unlock()
	if c.closed || s.closed {
		return c.opError("set", net.ErrClosed)
	}
	for _, cond := range conditions {
		cond.setDeadline(s, t)
	}
	return nil
}
