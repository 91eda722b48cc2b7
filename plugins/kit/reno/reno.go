// Package reno is the standard window of RFC 5681 and RFC 3465, as a building
// block for a controller that changes only a part of it. It registers no plugin. The
// built-in newreno is just a [Window], and most of the others call this package.
package reno

import "github.com/stackhost/stackhost/core"

// Window grows and shrinks a connection's window. The zero value is ready, and a
// pointer to it is a [core.Controller].
type Window struct {
	// price is the bytes that earn a segment in congestion avoidance: the window
	// at the start of the round (RFC 3465 §2.1), or zero if that is yet to be noted.
	price int64
	// credit is growth of less than a byte, times price.
	credit int64
}

// OnAck does slow start, then congestion avoidance.
func (w *Window) OnAck(c *core.Control, a *core.Ack) {
	fresh := a.RoundStart || w.price == 0 || c.Window < c.Threshold
	delivered := SlowStart(c, a)
	if fresh {
		w.price = int64(c.Window)
	}
	// Growth is paid as it is earned, or each loss would wipe out up to a round's.
	w.credit += int64(delivered) * int64(a.MSS)
	c.Window += int(min(w.credit/w.price, int64(a.MSS)))
	w.credit %= w.price
}

// OnEvent gives the standard response.
func (w *Window) OnEvent(c *core.Control, e *core.Event) {
	switch e.Kind {
	case core.EventRecovery, core.EventMarked, core.EventTimeout, core.EventIdle:
		w.credit = 0
	default:
	}
	Respond(c, e)
}

// SlowStart grows the window as far as the threshold, and returns the delivered
// bytes that are left to count towards congestion avoidance.
func SlowStart(c *core.Control, a *core.Ack) int {
	if !a.WindowLimited || a.Phase.Reducing() {
		return 0
	}
	// With offload one ACK covers dozens of segments, so RFC 3465's limit of
	// two would cripple slow start. As in Linux, the window may double instead.
	delivered := min(a.Delivered, c.Window)
	if c.Window >= c.Threshold {
		return delivered
	}
	// RFC 3465 §2.3: after a timeout an ACK may cover data that arrived long
	// ago, so it earns one segment at most.
	if a.Phase == core.PhaseTimeout {
		delivered = min(delivered, a.MSS)
	}
	step := min(delivered, c.Threshold-c.Window)
	c.Window += step
	return delivered - step
}

// Respond is [core.Control.Standard], and also shrinks an initial window with
// its segments (RFC 5681 §3.1).
func Respond(c *core.Control, e *core.Event) {
	if e.Kind == core.EventMSS && e.TotalDelivered < int64(e.MSS) {
		c.Window = min(c.Window, e.InitialWindow)
	}
	c.Standard(e)
}
