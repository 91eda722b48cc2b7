package engine

import (
	"slices"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/ip"
)

// This file turns what connections have to send into packets in the links' queues.
//
// A link is written one batch at a time. Package ip says how it stands:
//
//   - Full: the driver has answered ErrFull, and the caller has yet to call Resume.
//   - Backlogged: the driver is behind, because it is full, failing or very slow.
//   - Blocked: the driver has left packets unwritten, or a whole batch is queued.
//
// Connections wait in line for a link that is blocked. Their data stays in their send
// buffers meanwhile, so none of it is dropped for lack of room.

// linkQueue is the connections that wait in line for a link.
type linkQueue struct {
	waiting []*Conn
	served  int // how many at the front have had their turn
	// backlogID tells one backlog of the link from the next: it changes whenever the
	// link is seen without one. See [Engine.sentIntoBacklog].
	backlogID uint32
}

func (q *linkQueue) empty() bool { return q.served == len(q.waiting) }

// next takes the connection whose turn it is.
func (q *linkQueue) next() *Conn {
	c := q.waiting[q.served]
	q.waiting[q.served] = nil
	q.served++
	c.waiting = false
	return c
}

// queueOf returns the queue of a link, which may be [ip.Loopback].
func (e *Engine) queueOf(link int) *linkQueue { return &e.queues[link-ip.Loopback] }

// sentIntoBacklog reports whether c's last packets may still be in its link's
// backlog. They have then not been lost, and c's timers must not say so.
func (e *Engine) sentIntoBacklog(c *Conn) bool {
	link := c.path.Link()
	return e.ip.Backlogged(link) && c.backlogID == e.queueOf(link).backlogID
}

// settle ends every call into the engine. It queues the packets that have become
// due and takes in those that were sent to ourselves, until nothing more is due.
func (e *Engine) settle(now core.Time) {
	for {
		e.resumeWaiting(now)
		e.serviceTouched(now)
		e.reclaim()
		canResume := e.canResume()
		received := e.receiveOwn(now)
		if !canResume && !received {
			return
		}
	}
}

// resumeWaiting gives turns on each link for as long as it has room.
func (e *Engine) resumeWaiting(now core.Time) {
	for link := ip.Loopback; link < len(e.drivers); link++ {
		q := e.queueOf(link)
		if !e.ip.Backlogged(link) {
			q.backlogID++
		}
		for !q.empty() && !e.blocked(link) {
			c := q.next()
			e.transmit(now, c)
			e.touch(c)
		}
		if q.served > len(q.waiting)/2 {
			q.waiting = slices.Delete(q.waiting, 0, q.served)
			q.served = 0
		}
	}
}

// canResume reports whether a connection waits for a link that now has room.
func (e *Engine) canResume() bool {
	for link := ip.Loopback; link < len(e.drivers); link++ {
		if !e.queueOf(link).empty() && !e.blocked(link) {
			return true
		}
	}
	return false
}

// blocked reports whether senders must wait: for the link, or for the quiet time to end.
func (e *Engine) blocked(link int) bool { return e.quietUntil != 0 || e.ip.Blocked(link) }

// receiveOwn takes in packets over loopback, and the errors that IP has about our
// own packets. It reports whether there were any.
func (e *Engine) receiveOwn(now core.Time) (received bool) {
	for p := e.ip.Looped(); p != nil; p = e.ip.Looped() {
		e.receive(now, ip.Loopback, p)
		received = true
	}
	for e.ip.Undelivered(&e.datagram) {
		e.receiveError(now, &e.datagram)
		received = true
	}
	return received
}

func (e *Engine) serviceTouched(now core.Time) {
	for i := 0; i < len(e.touched); i++ { // the list may grow meanwhile
		c := e.touched[i]
		e.touched[i] = nil
		e.service(now, c)
	}
	e.touched = e.touched[:0]
}

// service sends what c has, sets its timer and tells its application.
func (e *Engine) service(now core.Time, c *Conn) {
	e.transmit(now, c)
	if c.tcp.State() == core.Closed {
		e.forget(c)
	} else {
		e.timers.arm(c, c.tcp.Deadline())
	}
	c.touched = false
	if c.Watcher != nil {
		c.Watcher.Wake()
	}
}

// transmit sends all that c has, or puts c in line for when its link has room.
func (e *Engine) transmit(now core.Time, c *Conn) {
	link := c.path.Link()
	q := e.queueOf(link)
	for e.maySend(c, link) {
		if !c.tcp.Output(now, &e.out) {
			return
		}
		c.backlogID = q.backlogID
		c.sentSinceMark = true
		e.send(now, &c.path)
	}
	if !c.waiting {
		c.waiting = true
		q.waiting = append(q.waiting, c)
	}
}

func (e *Engine) maySend(c *Conn, link int) bool {
	if !e.blocked(link) {
		return true
	}
	// A link that is behind may never have room, so a last reset joins its backlog.
	return c.tcp.State() == core.Closed && e.ip.Backlogged(link)
}

func (e *Engine) send(now core.Time, path *ip.Path) {
	out := &e.out
	e.ip.Send(now, path, &ip.Segment{
		Header: out.Header, Payload: out.Payload, SegmentSize: out.SegmentSize,
		TOS: out.TOS, TTL: out.TTL, Fragment: out.Fragment,
	})
}

// sendUnlessBlocked is for answers to strangers, which must not crowd the
// backlog that connections rely on.
func (e *Engine) sendUnlessBlocked(now core.Time, path *ip.Path) {
	if e.ip.Backlogged(path.Link()) {
		e.drop("link_full")
		return
	}
	e.send(now, path)
}
