package stack

import (
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/ip"
)

// This file keeps the goroutines of mostly idle connections small.
//
// The send path needs more call stack than a goroutine starts with, and Go then
// doubles it for good. With a goroutine for each connection, that costs more memory
// than the connection itself. So while many calls are waiting, a connection that is
// seldom used does not send on its caller's goroutine. It delegates that to its
// link's writer. A busy connection still sends for itself, which is faster.
const (
	manyWaiters = 256
	seldomCalls = 8 // the most Reads and Writes in a second
)

// callCounter counts a connection's Reads and Writes in the present second.
type callCounter struct {
	second uint16 // of the clock
	calls  uint8
}

// add counts a call, and reports whether the connection is still seldom used.
func (c *callCounter) add(now core.Time) (seldom bool) {
	if second := uint16(now / time.Second); second != c.second {
		*c = callCounter{second: second}
	}
	c.calls = min(c.calls+1, seldomCalls+1)
	return c.calls <= seldomCalls
}

// sendOrDelegate sends whatever a Read or Write has made due, or has the link's
// writer do so.
func (c *Conn) sendOrDelegate(now core.Time) {
	s := c.stack
	link := c.conn.Link()
	hasWriter := link != ip.Loopback && !s.engine.Full(link)
	if s.queues.inUse >= manyWaiters && hasWriter {
		seldom := c.calls.add(now)
		if seldom {
			c.conn.Touch()
			s.links[link].wakeWriter()
			return
		}
	}
	c.conn.Update(now)
}
