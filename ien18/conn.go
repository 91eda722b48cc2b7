package ien18

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"time"

	"github.com/stackhost/stackhost/internal/ien18/engine"
)

// Conn is a [net.Conn] that also has letters and interrupts.
type Conn struct {
	host    *Host
	tcb     *engine.Conn
	writing sync.Mutex // keeps each write in one piece

	// Under host.mu.
	closed                      bool
	readDeadline, writeDeadline deadline
}

type deadline struct {
	at    time.Time
	timer *time.Timer
}

func (d *deadline) set(h *Host, at time.Time) {
	if d.timer != nil {
		d.timer.Stop()
	}
	*d = deadline{at: at}
	if !at.IsZero() {
		d.timer = time.AfterFunc(time.Until(at), func() { h.do(func() {}) })
	}
}

func (c *Conn) await(ctx context.Context, op string, d *deadline, try func() (bool, error)) error {
	eof := false
	err := c.host.await(ctx, func() (bool, error) {
		switch {
		case c.closed:
			return false, net.ErrClosed
		case !d.at.IsZero() && !time.Now().Before(d.at):
			return false, os.ErrDeadlineExceeded
		}
		done, err := try()
		eof = errors.Is(err, io.EOF)
		return done, err
	})
	if eof {
		return io.EOF
	}
	return opError(op, c.remote(), err)
}

// Read reads data as a stream, across the ends of letters.
func (c *Conn) Read(b []byte) (n int, err error) {
	err = c.await(context.Background(), "read", &c.readDeadline, func() (bool, error) {
		for {
			more, end, err := c.tcb.Read(b[n:])
			n += more
			if n == len(b) || n > 0 && !end {
				return true, nil
			}
			if !end {
				return false, err
			}
		}
	})
	return n, err
}

// ReadLetter reads until a letter ends, which it reports, or b is full. With an
// error, n counts what it had read of an unfinished letter.
func (c *Conn) ReadLetter(b []byte) (n int, end bool, err error) {
	err = c.await(context.Background(), "read", &c.readDeadline, func() (bool, error) {
		for {
			more, last, err := c.tcb.Read(b[n:])
			n += more
			end = last
			if end || n == len(b) || more == 0 {
				return end || n == len(b), err
			}
			c.host.flush() // the rest of the letter may need the room
		}
	})
	return n, end, err
}

// Write sends data as a stream. A letter ends wherever the sender runs out of
// data, so several writes may share one.
func (c *Conn) Write(b []byte) (int, error) { return c.write(b, c.tcb.Write) }

// WriteLetter sends b, which must not be empty, as one letter. Its end uses up
// the rest of one of the peer's buffers. After a timeout the next write
// continues the letter.
func (c *Conn) WriteLetter(b []byte) (int, error) { return c.write(b, c.tcb.WriteLetter) }

func (c *Conn) write(b []byte, queue func([]byte) (int, error)) (n int, err error) {
	c.writing.Lock()
	defer c.writing.Unlock()
	err = c.await(context.Background(), "write", &c.writeDeadline, func() (bool, error) {
		for {
			more, err := queue(b[n:])
			n += more
			if n == len(b) || more == 0 {
				return n == len(b), err
			}
			c.host.flush()
		}
	})
	return n, err
}

// Interrupt sends INT after what has been written, or ahead of it if the peer's
// window is shut. It waits only while an earlier interrupt is unsent.
func (c *Conn) Interrupt() error {
	return c.await(context.Background(), "interrupt", &c.writeDeadline, c.tcb.Interrupt)
}

// WaitInterrupt returns once for each INT of the peer, and with [io.EOF] after its FIN.
func (c *Conn) WaitInterrupt(ctx context.Context) error {
	return c.await(ctx, "read", &deadline{}, c.tcb.TakeInterrupt)
}

func (c *Conn) change(op string, change func()) error {
	err := net.ErrClosed
	c.host.do(func() {
		if !c.closed {
			err = nil
			change()
		}
	})
	return opError(op, c.remote(), err)
}

// CloseWrite ends the outgoing direction, after what has been written.
func (c *Conn) CloseWrite() error { return c.change("close", c.tcb.CloseWrite) }

// Close is CloseWrite that also ends all calls and discards what arrives.
func (c *Conn) Close() error {
	return c.change("close", func() {
		c.markClosed()
		c.tcb.Close()
	})
}

// Abort ends the connection at once, even after Close, and tells the peer (§5).
// It fails only if the host has stopped.
func (c *Conn) Abort() error {
	var err error
	c.host.do(func() {
		err = c.host.err
		c.markClosed()
		c.tcb.Abort()
	})
	return opError("abort", c.remote(), err)
}

func (c *Conn) markClosed() {
	c.closed = true
	c.readDeadline.set(c.host, time.Time{})
	c.writeDeadline.set(c.host, time.Time{})
}

// Wait returns when the connection is over: with nil if both directions closed
// and the peer acknowledged all the data.
func (c *Conn) Wait(ctx context.Context) error {
	return opError("close", c.remote(), c.host.await(ctx, func() (bool, error) { return c.tcb.Done(), c.tcb.Err() }))
}

// LocalAddr returns this end's [Addr].
func (c *Conn) LocalAddr() net.Addr { return Addr(c.tcb.LocalAddr()) }

// RemoteAddr returns the peer's [Addr].
func (c *Conn) RemoteAddr() net.Addr { return c.remote() }

func (c *Conn) remote() Addr { return Addr(c.tcb.RemoteAddr()) }

// SetDeadline sets both deadlines.
func (c *Conn) SetDeadline(t time.Time) error {
	if err := c.SetReadDeadline(t); err != nil {
		return err
	}
	return c.SetWriteDeadline(t)
}

// SetReadDeadline bounds Read and ReadLetter.
func (c *Conn) SetReadDeadline(t time.Time) error {
	return c.change("set", func() { c.readDeadline.set(c.host, t) })
}

// SetWriteDeadline bounds Write, WriteLetter and Interrupt.
func (c *Conn) SetWriteDeadline(t time.Time) error {
	return c.change("set", func() { c.writeDeadline.set(c.host, t) })
}
