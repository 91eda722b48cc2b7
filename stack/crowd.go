package stack

import (
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/ip"
)

// Sending a segment takes a goroutine beyond its first stack, for good, and that
// costs more memory than the connection does. So while a crowd of calls is waiting,
// a connection that is seldom used leaves the sending to its link's goroutine.
const (
	crowdSize   = 256
	seldomCalls = 8 // the most Reads and Writes in a second
)

// usage counts a connection's calls, in a crowd.
type usage struct {
	second uint16 // of the clock
	calls  uint8
}

func (u *usage) note(now core.Time) {
	if second := uint16(now / time.Second); second != u.second {
		*u = usage{second: second}
	}
	u.calls = min(u.calls+1, seldomCalls+1)
}

// update sends whatever a Read or Write has made due, or sees that it will be.
func (c *Conn) update(now core.Time) {
	s, i := c.stack, c.conn.Link()
	if s.roomsInUse >= crowdSize && i != ip.Loopback && !s.engine.Full(i) {
		if c.usage.note(now); c.usage.calls <= seldomCalls {
			c.conn.Touch()
			s.links[i].call()
			return
		}
	}
	c.conn.Update(now)
}
