package stack

import (
	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/ip"
)

// Write is the SEND call with PUSH. It returns once p is in the send buffer.
func (c *Conn) Write(p []byte) (int, error) { return c.Send(p, 0) }

// Send is Write with flags: [core.More] withholds the PUSH, and [core.Urgent]
// makes the data urgent.
func (c *Conn) Send(p []byte, flags core.SendFlags) (int, error) {
	s := c.stack
	s.mu.Lock()
	defer s.flushAndUnlock()
	now := s.now()
	for c.writing {
		if err := c.check(&c.writers, now); err != nil {
			return 0, c.opError("write", err)
		}
		c.writers.wait(s, now)
		now = s.now()
	}
	c.writing = true
	n, err := c.sendAll(now, p, flags)
	c.writing = false
	c.writers.wakeAll(s)
	return n, c.opError("write", err)
}

func (c *Conn) sendAll(now core.Time, p []byte, flags core.SendFlags) (sent int, err error) {
	s := c.stack
	tcp := c.conn.TCP()
	for {
		if err := c.check(&c.writers, now); err != nil {
			if sent > 0 { // push what was taken
				_, _ = tcp.Send(nil, flags)
				c.conn.Update(now)
			}
			return sent, err
		}
		n, err := c.sendSome(now, p[sent:], flags)
		sent += n
		if sent == len(p) || err != nil {
			return sent, err
		}
		if tcp.Writable() {
			s.flushAndUnlock() // let ACKs and other connections in
			s.mu.Lock()
		} else {
			now = s.now() // sendSome may have waited
			if c.check(&c.writers, now) == nil {
				c.writers.wait(s, now)
			}
		}
		now = s.now()
	}
}

// inPlaceFrom is the size from which a copy costs more than a look for ACKs.
const inPlaceFrom = 32 << 10

// sendSome queues as much of p as there is room for. It may let go of the lock.
func (c *Conn) sendSome(now core.Time, p []byte, flags core.SendFlags) (int, error) {
	if i := c.conn.Link(); len(p) >= inPlaceFrom && i != ip.Loopback {
		if l := c.stack.links[i]; l.poller != nil {
			return c.sendInPlace(now, l, p, flags)
		}
	}
	n, err := c.conn.TCP().Send(p, flags)
	c.sendOrDelegate(now)
	return n, err
}

// sendInPlace transmits straight from p, and copies only what is unacknowledged
// afterwards. A peer on this machine answers before the link's write returns.
func (c *Conn) sendInPlace(now core.Time, l *link, p []byte, flags core.SendFlags) (int, error) {
	s := c.stack
	tcp := c.conn.TCP()
	lent := lending{since: s.batchesTaken}
	n, err := tcp.SendInPlace(p, flags)
	c.conn.Update(now)
	for range maxTurns {
		sent := c.awaitWritten(now, &lent)
		if !sent || s.closed {
			break
		}
		answered := s.poll(l) // an ACK may let more of p leave
		if !answered {
			break
		}
	}
	tcp.Keep()
	c.awaitWritten(now, &lent) // the last ACK's packets may still point into p
	return n, err
}

// lending is the time for which packets may point into a Write's buffer.
type lending struct {
	since uint64 // Stack.batchesTaken at its start
	mark  ip.Mark
}

// awaitWritten returns once no packet of c waits for a link, and reports whether any
// did. It writes them itself, unless another goroutine is writing to that link.
func (c *Conn) awaitWritten(now core.Time, lent *lending) (waited bool) {
	s := c.stack
	for !c.conn.Released(&lent.mark) {
		driverHasNone := s.writingLink() == nil || s.batchesTaken == lent.since
		if s.closing.linksClosed && driverHasNone {
			break // nor will it ever
		}
		s.batchWritten.wait(s, now)
		waited = true
	}
	return waited
}
