package netem

import (
	"cmp"
	"math"
	"time"
)

// codel is the controller of RFC 8289 §5, asked about one packet at a time.
type codel struct {
	// patience is when the delay will have been above target for an interval,
	// or zero while it is below.
	patience time.Duration
	next     time.Duration // of the next signal
	// count sets the pace of signals, and startCount is what it was when the
	// latest spell of them began.
	count, startCount int
	largest           int // packet so far, which stands for the MTU
	signalling        bool
}

// signals reports whether to drop or mark a packet that leaves the queue at now,
// with backlog bytes behind it.
func (c *codel) signals(config *Config, now, sojourn time.Duration, size, backlog int) bool {
	interval := cmp.Or(config.Interval, 100*time.Millisecond)
	c.largest = max(c.largest, size)
	switch {
	case sojourn < cmp.Or(config.Target, 5*time.Millisecond), backlog <= c.largest:
		c.patience = 0
		c.signalling = false
		return false
	case c.patience == 0:
		c.patience = now + interval
		return false
	case now < c.patience, c.signalling && now < c.next:
		return false
	case c.signalling:
		c.count++
	default:
		// If the last spell was recent, the pace that ended it is the best guess.
		c.count -= c.startCount
		if c.count < 1 || now-c.next >= 16*interval {
			c.count = 1
		}
		c.signalling = true
		c.startCount = c.count
		c.next = now
	}
	c.next += time.Duration(float64(interval) / math.Sqrt(float64(c.count)))
	return true
}
