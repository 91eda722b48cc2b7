package service

import (
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/stackhost/stackhost/core"
)

// stackConn is what a connection of the stack has beyond net.Conn.
type stackConn interface {
	Abort() error
	Status() core.Status
}

// end is one of a relay's connections, on the stack or on the host.
type end struct {
	conn    net.Conn
	written atomic.Int64
	drained atomic.Bool // nothing more will be read from it

	mu     sync.Mutex
	shut   bool // we have half-closed it, so it may end in good order
	failed bool // remembered, as the kernel tells only once
}

func closeWrite(c net.Conn) error {
	if c, ok := c.(interface{ CloseWrite() error }); ok {
		return c.CloseWrite()
	}
	return errors.ErrUnsupported
}

func (e *end) closeWrite() error {
	if e.broken() {
		return syscall.ECONNRESET
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.shut = true
	return closeWrite(e.conn)
}

// fail records that a call on the connection has failed.
func (e *end) fail() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.failed = true
}

// broken reports, without reading, whether the connection was reset or timed out.
func (e *end) broken() bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	var over, failed bool
	switch c := e.conn.(type) {
	case stackConn:
		over = c.Status().State == core.Closed
		if over {
			_, err := e.conn.Write(nil)
			failed = err != nil && !errors.Is(err, syscall.EPIPE) && !errors.Is(err, syscall.ENOTCONN)
		}
	case syscall.Conn:
		control(c, func(fd uintptr) { over, failed = socketState(fd) })
	}
	if failed || over && !e.shut {
		e.failed = true
	}
	return e.failed
}

// delivery is how far the data for a peer has come. It changes when the peer takes any.
type delivery struct {
	total  int64 // bytes acknowledged, or else written
	queued int
}

func (e *end) delivery() (d delivery) {
	switch c := e.conn.(type) {
	case stackConn:
		s := c.Status()
		return delivery{s.BytesSent, s.Unsent + s.Unacknowledged}
	case syscall.Conn:
		control(c, func(fd uintptr) { d.queued = socketQueued(fd) })
	}
	d.total = e.written.Load()
	return d
}

// hasUnread reports whether data waits to be read.
func (e *end) hasUnread() (yes bool) {
	switch c := e.conn.(type) {
	case stackConn:
		return c.Status().Unread > 0
	case syscall.Conn:
		control(c, func(fd uintptr) { yes = socketHasUnread(fd) })
	}
	return yes
}

// control calls f unless c is closed.
func control(c syscall.Conn, f func(fd uintptr)) {
	if raw, err := c.SyscallConn(); err == nil {
		_ = raw.Control(f)
	}
}

// resetOnClose chooses how a socket of the host ends. With a reset, not even
// the death of this process makes a stream that was cut short look whole.
func resetOnClose(c net.Conn, on bool) {
	if socket, ok := c.(*net.TCPConn); ok {
		seconds := -1
		if on {
			seconds = 0
		}
		_ = socket.SetLinger(seconds) // fails only if the connection is over
	}
}

// reset closes c with a reset.
func reset(c net.Conn) {
	if conn, ok := c.(stackConn); ok {
		_ = conn.Abort() // can only say that it is closed already
		return
	}
	resetOnClose(c, true)
	c.Close()
}

// finish closes c after what was written.
func finish(c net.Conn) {
	resetOnClose(c, false)
	c.Close()
}
