package engine

import (
	"slices"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/ip"
)

// This file is how connections take turns on a link that has no room for them all.
//
// A link is written one batch at a time. Package ip says how it stands:
//
//   - Full: the driver has answered ErrFull, and the caller has yet to call Resume.
//   - Backlogged: the driver is behind, because it is full, failing or very slow.
//   - Blocked: the driver has left packets unwritten, or a whole batch is queued.
//
// Connections wait in line for a link that is blocked. Their data stays in their send
// buffers meanwhile, so none of it is dropped for lack of room. The link may never
// have room again, so a connection that has ended does not wait: it leaves only its
// reset behind, and those go first.

// linkQueue is what waits in line for a link.
type linkQueue struct {
	conns  fifo[*Conn]
	resets fifo[lastReset]
	// resetLimit bounds resets; see [Engine.leaveReset].
	resetLimit int
	// backlogID tells one backlog of the link from the next: it changes whenever the
	// link is seen without one. See [Engine.sentIntoBacklog].
	backlogID uint32
}

// lastReset is all that is left of a connection.
type lastReset struct {
	path    ip.Path
	segment ip.Segment
}

func (q *linkQueue) empty() bool { return q.conns.len() == 0 && q.resets.len() == 0 }

// queueOf returns the queue of a link, which may be [ip.Loopback].
func (e *Engine) queueOf(link int) *linkQueue { return &e.queues[link-ip.Loopback] }

// blocked reports whether senders must wait: for the link, or for the quiet time to end.
func (e *Engine) blocked(link int) bool { return e.quietUntil != 0 || e.ip.Blocked(link) }

// sentIntoBacklog reports whether c's last packets may still be in its link's
// backlog. They have then not been lost, and c's timers must not say so.
func (e *Engine) sentIntoBacklog(c *Conn) bool {
	link := c.path.Link()
	return e.ip.Backlogged(link) && c.backlogID == e.queueOf(link).backlogID
}

func (e *Engine) joinLine(now core.Time, q *linkQueue, c *Conn) {
	if c.tcp.State() == core.Closed {
		e.leaveReset(now, q, c)
		return
	}
	c.tcp.HeldByLink(now)
	if !c.waiting {
		c.waiting = true
		q.conns.push(c)
		e.pruneLines()
	}
}

// leaveReset queues the reset of a connection that has ended, if it owes one. There is
// room for every connection that existed when the first was queued, so that a stack
// can reset them all, and for Limits.Orphans more.
func (e *Engine) leaveReset(now core.Time, q *linkQueue, c *Conn) {
	if !c.tcp.Output(now, &e.out) {
		return
	}
	if q.resets.len() == 0 {
		q.resetLimit = e.limits.Orphans + e.conns.count + len(e.touched)
	}
	if q.resets.len() >= q.resetLimit {
		e.drop("link_full")
		return
	}
	out := &e.out
	segment := ip.Segment{Header: slices.Clone(out.Header), TOS: out.TOS, TTL: out.TTL, Fragment: out.Fragment}
	q.resets.push(lastReset{c.path, segment})
}

// resumeWaiting gives turns on each link for as long as it has room.
func (e *Engine) resumeWaiting(now core.Time) {
	for link := ip.Loopback; link < len(e.drivers); link++ {
		q := e.queueOf(link)
		if !e.ip.Backlogged(link) {
			q.backlogID++
		}
		for !q.empty() && !e.blocked(link) {
			e.giveTurn(now, q)
		}
	}
}

func (e *Engine) giveTurn(now core.Time, q *linkQueue) {
	if q.resets.len() > 0 {
		reset := q.resets.pop()
		e.ip.Send(now, &reset.path, &reset.segment)
		return
	}
	c := q.conns.pop()
	c.waiting = false
	e.transmit(now, c)
	e.touch(c)
}

// canResume reports whether anything waits for a link that now has room.
func (e *Engine) canResume() bool {
	for link := ip.Loopback; link < len(e.drivers); link++ {
		if !e.queueOf(link).empty() && !e.blocked(link) {
			return true
		}
	}
	return false
}

// lineSlack keeps a short line from being searched each time that a connection ends.
const lineSlack = 64

// pruneLines lets go of the connections that ended while in line. It searches a line
// only once they are half of it, which keeps the cost of each constant.
func (e *Engine) pruneLines() {
	for i := range e.queues {
		if line := &e.queues[i].conns; line.len() > 2*e.conns.count+lineSlack {
			line.deleteFunc(func(c *Conn) bool { return c.gone })
		}
	}
}
