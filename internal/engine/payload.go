package engine

import "github.com/stackhost/stackhost/ip"

// This file decides when memory that packets point into may be used again.
//
// To save a copy, a queued packet holds only its headers. Its payload points into
// the connection's send buffer, or into the slice that the application gave to
// Write. The driver reads it later, outside the stack's lock. By then the connection
// may be done with those bytes: an ACK may have come for an earlier copy of them, or
// it may have been reset.
//
// Counting references would cost something for every packet. Instead, whoever wants
// memory back takes an [ip.Mark], which stands for all packets queued so far. The
// mark is released once each of them has been written, copied or dropped. No later
// packet can point into memory that was given up before the mark was taken.

// reclaim returns to their pools the send buffers that no packet points into.
//
// A buffer that a connection has given up takes two rounds. In the first, Env.Reclaim
// only notes it, and we take a mark. The second round waits until that mark has been
// released, and Env.Reclaim then frees the buffer. With no packet queued, the second
// follows at once.
func (e *Engine) reclaim() {
	for range 2 {
		if !e.ip.Released(e.reclaimMark) {
			return
		}
		e.env.Reclaim()
		e.reclaimMark = e.ip.Mark()
	}
}

// Released reports whether every packet that c has sent has been written, copied or
// dropped, so that a slice given to SendInPlace can go back to the application.
//
// The caller keeps m, which starts as zero, until the answer has been yes. It is
// renewed only when c has sent again, so that other connections' packets cannot
// put the answer off for ever.
func (c *Conn) Released(m *ip.Mark) bool {
	if c.sentSinceMark {
		*m = c.engine.ip.Mark()
		c.sentSinceMark = false
	}
	if c.moved { // its earlier packets are on another link
		return c.engine.ip.Released(*m)
	}
	return c.engine.ip.ReleasedOn(c.Link(), *m)
}
