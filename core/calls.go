package core

import (
	"errors"
	"io"
	"syscall"
)

// This file is the user calls of RFC 9293 §3.9.1 and §3.10. None of them waits.

// SendFlags qualifies a Send.
type SendFlags uint8

// The flags. Without More, data is pushed.
const (
	// More withholds the PUSH flag, so that a last short segment waits up to
	// 200 ms for more data (MAY-15, MAY-16).
	More SendFlags = 1 << iota
	// Urgent makes all data up to the end of this Send urgent (MUST-30).
	Urgent
)

// minUnsent is the least that the cap on unsent data tunes itself to.
const minUnsent = 256 << 10

// sendRoom returns how much Send would take, and how much at best.
func (c *Conn) sendRoom() (room, most int) {
	config := &c.policy.config
	most = config.UnsentLimit
	if most == 0 {
		most = minUnsent
		if c.sender != nil {
			most = max(most, min(c.sender.control.Window, int(c.snd.wnd))/8) // more only goes cold in the cache
		}
	}
	room = min(most-c.snd.unsent(), config.SendBuffer-c.snd.end.Sub(c.snd.start))
	return room, min(most, config.SendBuffer, minUnsent)
}

// Writable reports whether a Send is worthwhile: it would take a fair amount, or fail.
//
// Engine only.
func (c *Conn) Writable() bool {
	if c.state == Closed || c.snd.fin || c.snd.start == c.snd.end {
		return true
	}
	room, most := c.sendRoom()
	return room > most/4 && !c.env.memory.short()
}

// Send is the SEND call: it queues as much of p as there is room for.
//
// Engine only.
func (c *Conn) Send(p []byte, flags SendFlags) (int, error) { return c.send(p, flags, false) }

// SendInPlace is Send with the copy put off until [Conn.Keep], which spares what
// has been acknowledged by then. The bytes must stay as they are until that call,
// and for as long as a Payload from before it is in use.
//
// Engine only.
func (c *Conn) SendInPlace(p []byte, flags SendFlags) (int, error) { return c.send(p, flags, true) }

// SendZeros is Send for up to n zero bytes, which it counts but does not store. It
// lets a simulation run many senders in little memory. A connection that uses it
// must get data in no other way.
//
// Engine only.
func (c *Conn) SendZeros(n int) (int, error) {
	s := &c.snd
	if _, err := c.Send(nil, More); err != nil {
		return 0, err
	}
	room, _ := c.sendRoom()
	taken := max(min(room, n), 0)
	if taken > 0 && s.data == nil {
		s.data = c.env.memory.newBuffer()
		s.data.blank = true
	}
	s.end = s.end.Add(taken)
	s.more = taken < n
	if !s.more {
		s.push = s.end
	}
	return taken, nil
}

// Keep copies what the connection still needs of the data given to SendInPlace.
//
// Engine only.
func (c *Conn) Keep() { c.env.memory.keep(&c.snd.data, c.snd.end.Sub(c.snd.start)) }

func (c *Conn) send(p []byte, flags SendFlags, inPlace bool) (int, error) {
	s := &c.snd
	m := &c.env.memory
	switch {
	case c.err != nil:
		return 0, c.err
	case c.state == Closed || s.fin:
		return 0, syscall.EPIPE
	}
	c.Keep()
	room, _ := c.sendRoom()
	n := max(min(room, len(p)), 0)
	at := s.end.Sub(s.start)
	switch {
	case n == 0:
	case inPlace && m.mayBorrow(n):
		m.borrow(&s.data, at, p[:n])
	default:
		n = m.write(&s.data, at, p[:n], at == 0)
	}
	s.end = s.end.Add(n)
	s.more = n < len(p)
	if flags&More == 0 && !s.more {
		s.push = s.end
	}
	if flags&Urgent != 0 && n > 0 {
		// The peer learns of it even if its window is closed.
		s.up = s.end
		c.owed.ack = c.sender != nil
	}
	return n, nil
}

// Readable reports whether Receive would return data or an error.
//
// Engine only.
func (c *Conn) Readable() bool {
	return c.rcv.unread() > 0 || c.rcv.fin || c.rcv.discard || c.state == Closed
}

// Receive is the RECEIVE call. It returns zero and nil while there is nothing to
// read. Data that has arrived in order is read before any error.
//
// Engine only.
func (c *Conn) Receive(now Time, p []byte) (int, error) {
	r := &c.rcv
	if r.unread() == 0 {
		if c.timers[timerAck] != 0 && r.acks.short && !r.acks.interactive {
			// The application wants more, which the peer's Nagle algorithm may
			// be holding back for this ACK.
			c.owed.ack = true
		}
		switch {
		case r.fin || r.discard:
			return 0, io.EOF
		case c.state == Closed:
			return 0, c.closedError()
		}
		return 0, nil
	}
	n := min(len(p), r.unread())
	r.data.read(p[:n])
	c.consume(n)
	c.tuneBuffer(now, n)
	c.reopenWindow()
	return n, nil
}

// Loan is the buffer of a reader that waits.
//
// Engine only.
type Loan struct {
	Buffer []byte
	// Filled is how much of Buffer holds data, which counts as read.
	Filled int
}

// Lend has the data that Receive would return next put straight into loan as it
// arrives, which saves a copy. A nil loan ends that.
//
// Engine only.
func (c *Conn) Lend(loan *Loan) { c.rcv.loan = loan }

func (c *Conn) closedError() error {
	if c.err != nil {
		return c.err
	}
	return syscall.ENOTCONN
}

// CloseWrite is the RFC's CLOSE call: a FIN follows the queued data, and the
// peer can go on sending for as long as it likes.
//
// Engine only.
func (c *Conn) CloseWrite() error {
	switch {
	case c.snd.fin:
		return nil
	case c.state == Closed:
		return c.closedError()
	case c.state == Established:
		c.state = FinWait1
	case c.state == CloseWait:
		c.state = LastAck
	}
	c.snd.fin = true
	c.snd.more = false
	return nil
}

// CloseRead discards what has arrived and whatever else does.
//
// Engine only.
func (c *Conn) CloseRead() {
	c.rcv.discard = true
	if n := c.rcv.unread(); n > 0 {
		c.consume(n)
		c.reopenWindow()
	}
}

// Close is CloseWrite by an application that will not read again either (MAY-1).
// If that loses data, now or later, the peer gets a reset (SHLD-3). Otherwise the
// connection has Config.OrphanTimeout for each step towards its end.
//
// Engine only.
func (c *Conn) Close(now Time) {
	switch {
	case c.state == Listen || c.state == SynSent:
		c.Abort()
	case c.rcv.unread() > 0 && c.state != TimeWait && c.state != Closed:
		c.reset(syscall.ECONNABORTED)
	}
	c.dropUnread()
	if c.orphan || c.CloseWrite() != nil {
		return
	}
	c.orphan = true
	if c.state != TimeWait && c.state != Closed {
		c.timers[timerLinger] = now + c.policy.config.OrphanTimeout
	}
}

// Abort is the ABORT call: it discards all data and resets the connection.
//
// Engine only.
func (c *Conn) Abort() {
	c.abort(syscall.ECONNABORTED)
	c.dropUnread()
}

func (c *Conn) dropUnread() {
	r := &c.rcv
	if n := r.unread(); n > 0 {
		c.consume(n)
		r.start = r.nxt
		r.up = r.nxt
		r.fin = false // what was lost must not pass for the end
	}
}

// Flush is the FLUSH call (MAY-14): it discards the queued data that lies beyond
// the peer's window, and returns how much that was.
//
// Engine only.
func (c *Conn) Flush() int {
	s := &c.snd
	keep := s.nxt.Max(s.edge())
	if c.state == Closed || !keep.Before(s.end) || s.up.After(keep) {
		return 0
	}
	n := s.end.Sub(keep)
	s.end = keep
	s.push = keep
	if s.start == s.end {
		c.env.memory.free(&s.data)
	}
	if s.una == s.last() { // probing ends, so no answer is due any more
		c.stopWaiting()
		c.timers[timerPersist] = 0
		c.life.probes = 0
	}
	return n
}

// Config returns the connection's present settings.
//
// Engine only.
func (c *Conn) Config() Config { return c.policy.Config() }

// Reconfigure changes the settings of a live connection (MUST-17, MUST-21,
// MUST-24, SHLD-21). It leaves alone the plugins and what the handshake settled:
// ECN, Security, and a ReceiveBuffer beyond the reach of the window scale.
//
// Engine only.
func (c *Conn) Reconfigure(config Config) error {
	old := c.policy.config
	config.Congestion = old.Congestion
	config.RTO = old.RTO
	config.ISN = old.ISN
	config.Options = old.Options
	config.ECN = old.ECN
	config.Security = old.Security
	if err := config.Validate(); err != nil {
		return err
	}
	p := c.ownPolicy()
	p.config = config.WithDefaults()
	p.ownUserTimeout = p.ownUserTimeout || p.config.UserTimeout != old.UserTimeout
	if p.config.DSCP != old.DSCP {
		c.dscp = p.config.DSCP
	}
	// With a coarse scale, too small a buffer would round to no window at all.
	p.config.ReceiveBuffer = max(p.config.ReceiveBuffer, 2<<c.rcv.scale-1)
	c.rcv.tune.size = min(c.rcv.tune.size, int32(p.config.ReceiveBuffer))
	c.armUserTimer()
	if p.config.KeepAlive != old.KeepAlive {
		c.life.keepAlives = 0
		c.timers[timerKeepAlive] = c.keepAliveDeadline()
	}
	return nil
}

// SetCongestion hands the connection, with its present window, to another
// algorithm, which is told that the connection joins ends.
//
// Engine only.
func (c *Conn) SetCongestion(now Time, ends Endpoints, algorithm Congestion) error {
	if algorithm == nil {
		return errors.New("no congestion control algorithm given")
	}
	c.replaceController(now, ends, algorithm)
	return nil
}
