package engine

import (
	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/ip"
)

// This file turns what connections have to send into packets in the links' queues.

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
	for !e.blocked(link) {
		if !c.tcp.Output(now, &e.out) {
			return
		}
		c.backlogID = q.backlogID
		c.sentSinceMark = true
		e.send(now, &c.path)
	}
	e.joinLine(now, q, c)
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
