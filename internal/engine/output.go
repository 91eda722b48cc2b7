package engine

import (
	"slices"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/ip"
)

// linkQueue is the connections that take turns on a link that is full.
type linkQueue struct {
	waiting []*Conn
	served  int // how many at the front have had their turn
	// spell counts the times that the link has been seen free, so that a
	// connection can tell whether its packets may be in the present backlog.
	spell uint32
}

// settle ends every call into the engine: it sends what has become due, and
// takes in what was sent to ourselves, until nothing more is.
func (e *Engine) settle(now core.Time) {
	for again := true; again; {
		e.resumeWaiting(now)
		for i := 0; i < len(e.touched); i++ {
			c := e.touched[i]
			e.touched[i] = nil
			e.service(now, c)
		}
		e.touched = e.touched[:0]
		if !e.handOver {
			e.ip.Flush(now)
		}
		e.reclaim()

		again = e.canResume()
		for p := e.ip.Looped(); p != nil; p = e.ip.Looped() {
			e.receive(now, ip.Loopback, p)
			again = true
		}
		for e.ip.Undelivered(&e.datagram) {
			e.receiveError(now, &e.datagram)
			again = true
		}
	}
}

// reclaim frees the buffers that no queued packet can point into. That takes two
// marks: one after they were given up, and one when that has been released.
func (e *Engine) reclaim() {
	for i := 0; i < 2 && e.ip.Released(e.reclaimed); i++ {
		e.env.Reclaim()
		e.reclaimed = e.ip.Mark()
	}
}

func (e *Engine) resumeWaiting(now core.Time) {
	for i := range e.links {
		q := &e.links[i]
		link := i - 1
		if !e.ip.Backlogged(link) {
			q.spell++
		}
		for q.served < len(q.waiting) && !e.blocked(now, link) {
			c := q.waiting[q.served]
			q.waiting[q.served] = nil
			c.waiting = false
			q.served++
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
	for i := range e.links {
		if q := &e.links[i]; q.served < len(q.waiting) && e.quietUntil == 0 && !e.ip.Blocked(i-1) {
			return true
		}
	}
	return false
}

// blocked reports whether senders must wait for a link, having made room if it can.
func (e *Engine) blocked(now core.Time, link int) bool {
	if !e.handOver && e.ip.Blocked(link) {
		e.ip.Flush(now)
	}
	return e.quietUntil != 0 || e.ip.Blocked(link)
}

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

// transmit sends all that c has, or queues c for when its link has room. A link
// that is behind may never have, so the last reset of a connection joins its backlog.
func (e *Engine) transmit(now core.Time, c *Conn) {
	link := c.path.Link()
	q := &e.links[link+1]
	for !e.blocked(now, link) || c.tcp.State() == core.Closed && e.ip.Backlogged(link) {
		if !c.tcp.Output(now, &e.out) {
			return
		}
		c.sentIn = q.spell
		c.unmarked = true
		e.send(now, &c.path)
	}
	if !c.waiting {
		c.waiting = true
		q.waiting = append(q.waiting, c)
	}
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
