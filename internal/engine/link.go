package engine

import (
	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/drivers"
)

// This file is how packets leave. Calls into the engine only queue them. After each,
// the caller takes the packets of every link that is Ready, writes them to the
// driver, and reports back with Written. The stack, the lab and the tests all do so.

// Full reports whether a link has refused packets for lack of room. Its senders
// are held back until the caller, having waited for the driver, calls Resume.
func (e *Engine) Full(link int) bool { return e.ip.Full(link) }

// Backlogged reports whether a link has packets that its driver is not taking.
func (e *Engine) Backlogged(link int) bool { return e.ip.Backlogged(link) }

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

// Flush writes what is queued, as far as the drivers take it, for a caller that has
// nothing else to do meanwhile. It passes over a link whose packets have been taken.
func (e *Engine) Flush(now core.Time) {
	for link, driver := range e.drivers {
		for e.Ready(link) {
			n, err := driver.Write(e.Take(link))
			e.Written(now, link, n, err)
		}
	}
}

// Link returns the index of the link that c sends on, or [ip.Loopback].
func (c *Conn) Link() int { return c.path.Link() }
