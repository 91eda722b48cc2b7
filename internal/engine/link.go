package engine

import (
	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/ip"
)

// Full reports whether a link has refused packets for lack of room. Its senders
// are held back until the caller, having waited for the driver, calls Resume.
func (e *Engine) Full(link int) bool { return e.ip.Full(link) }

// Resume goes on sending on a link that was full.
func (e *Engine) Resume(now core.Time, link int) {
	e.ip.Resume(link)
	e.settle(now)
}

// Ready reports whether there are packets to Take.
func (e *Engine) Ready(link int) bool { return e.ip.Ready(link) }

// Take returns the packets to write to a link that is Ready. Writing is most of
// their cost, and other calls may go on until Written has its result.
func (e *Engine) Take(link int) []drivers.Packet { return e.ip.Take(link) }

// Written takes the result of writing what Take returned.
func (e *Engine) Written(now core.Time, link, n int, err error) {
	e.ip.Written(now, link, n, err)
	e.settle(now)
}

// Released reports whether the payload of all c's packets is free to change. The
// caller keeps m, which starts as zero, until the answer has been yes.
func (c *Conn) Released(m *ip.Mark) bool {
	if c.unmarked {
		*m = c.engine.ip.Mark()
		c.unmarked = false
	}
	if c.moved {
		return c.engine.ip.Released(*m)
	}
	return c.engine.ip.ReleasedOn(c.Link(), *m)
}

// Link returns the index of the link that c sends on, or [ip.Loopback].
func (c *Conn) Link() int { return c.path.Link() }
