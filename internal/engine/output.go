package engine

import (
	"slices"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/drivers"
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

// Full reports whether a link has refused packets for lack of room. Its senders
// are held back until the caller, having waited for the driver, calls Resume.
func (e *Engine) Full(link int) bool { return e.ip.Full(link) }

// Resume goes on sending on a link that was full.
func (e *Engine) Resume(now core.Time, link int) {
	e.ip.Resume(now, link)
	e.settle(now)
}

// SetHandOver says whether the caller writes to the links; see [ip.Layer.Take].
// It may do that while other calls go on, but must not call Close meanwhile.
func (e *Engine) SetHandOver(on bool) { e.ip.SetHandOver(on) }

// Take returns packets to write to a link, or nil.
func (e *Engine) Take(link int) []drivers.Packet { return e.ip.Take(link) }

// Ready reports whether Take would return packets.
func (e *Engine) Ready(link int) bool { return e.ip.Ready(link) }

// Written takes the result of writing what Take returned.
func (e *Engine) Written(now core.Time, link, n int, err error) {
	e.ip.Written(now, link, n, err)
	e.settle(now)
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
		e.ip.Flush(now)
		if !e.ip.Lending() {
			e.env.Reclaim()
		} else if e.ip.Turned() {
			e.env.ReclaimOld()
		}

		again = false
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

func (e *Engine) resumeWaiting(now core.Time) {
	for i := range e.links {
		q, link := &e.links[i], i-1
		if !e.ip.Backlogged(link) {
			q.spell++
		}
		for q.served < len(q.waiting) && !e.blocked(link) {
			c := q.waiting[q.served]
			q.waiting[q.served], c.waiting = nil, false
			q.served++
			e.transmit(now, c)
			e.touch(c)
		}
		if q.served > len(q.waiting)/2 {
			q.waiting, q.served = slices.Delete(q.waiting, 0, q.served), 0
		}
	}
}

func (e *Engine) blocked(link int) bool { return e.quietUntil != 0 || e.ip.Blocked(link) }

func (e *Engine) service(now core.Time, c *Conn) {
	e.transmit(now, c)
	if c.tcp.State() == core.Closed {
		e.forget(c)
	} else {
		e.timers.arm(c, c.tcp.Deadline())
	}
	if c.touched = false; c.Watcher != nil {
		c.Watcher.Wake()
	}
}

// transmit sends all that c has, or queues c for when its link has room. The
// last reset of a closed connection goes to the link's backlog instead.
func (e *Engine) transmit(now core.Time, c *Conn) {
	link := c.path.Link()
	q := &e.links[link+1]
	for !e.blocked(link) || c.tcp.State() == core.Closed {
		if !c.tcp.Output(now, &e.out) {
			return
		}
		c.sentIn = q.spell
		e.send(now, &c.path)
	}
	if !c.waiting {
		c.waiting, q.waiting = true, append(q.waiting, c)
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
