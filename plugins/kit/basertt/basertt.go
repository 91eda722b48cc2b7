// Package basertt finds a path's round trip without a queue, as a building block
// for a controller that judges by delay. It registers no plugin.
//
// The least of all samples misses a change to a longer route. The least of the
// recent samples, such as [core.Flow.MinRTT], follows it, but takes in any queue
// that never empties. A controller that keeps a little data queued then adds as much
// again each time, without end. So a [Meter] forgets old samples, but also empties
// the queue now and then, much as BBR's ProbeRTT does. It halves the sending rate for
// two round trips, which costs the link at most one round trip of use.
//
// A queue that flows share empties only if they all slow down together. Each times
// its next drain from its least sample, and they all see that at the same moment.
package basertt

import (
	"cmp"
	"time"

	"github.com/stackhost/stackhost/core"
)

const (
	defaultInterval = time.Minute
	// At half the rate, two round trips remove a queue as long as a whole round
	// trip. At five quarters, four put it back, without a burst.
	drainGain    = 0.5
	drainRounds  = 2
	refillGain   = 1.25
	refillRounds = 4
	// restRounds leaves the controller in charge for most of the time, however long a round trip is.
	restRounds = 12
	// leastDrain makes the drains of flows on short paths overlap.
	leastDrain = 200 * time.Millisecond
)

// Meter measures the base round trip of one connection. The zero value is ready.
type Meter struct {
	// Interval is how long the least sample may go unmatched before the queue is
	// drained. A longer route is noticed within two intervals. Zero means a minute.
	Interval time.Duration

	// recent is the least round trip since the last drain began. previous is the one
	// before, kept for an interval in case that drain did not empty the queue.
	recent, previous time.Duration
	recentAt         core.Time // when the data that measured recent left

	// rate is the path's in bytes a second, or zero unless a drain or its refill is under way.
	rate                               float64
	began                              core.Time
	drainUntil, refillUntil, restUntil core.Time
}

// Base returns the round trip without a queue, or zero if there is no sample yet.
func (m *Meter) Base() time.Duration {
	return min(m.recent, cmp.Or(m.previous, m.recent))
}

// OnAck must hear every ACK. It reports whether it is holding the sender back, which
// it does by setting c.PacingRate. The controller should meanwhile leave the rate
// and the window alone. Afterwards the rate is zero.
func (m *Meter) OnAck(c *core.Control, a *core.Ack) bool {
	m.measure(a)
	if m.rate == 0 && m.due(a) {
		m.begin(a)
	}
	if m.rate == 0 {
		return false
	}
	// The link may speed up meanwhile, which also shortens the queue.
	m.rate = max(m.rate, a.Rate.Rate)
	if a.RTT > 0 {
		m.drainUntil = min(m.drainUntil, max(a.Now+drainRounds*a.RTT, m.began+leastDrain))
	}
	refilled := a.InFlight+a.Delivered+a.MSS > c.Window
	switch {
	case a.Now < m.drainUntil:
		c.PacingRate = drainGain * m.rate
	case a.Now < m.refillUntil && !refilled:
		c.PacingRate = refillGain * m.rate
	default:
		c.PacingRate = 0
		m.rate = 0
		m.restUntil = a.Now + restRounds*a.SmoothedRTT
	}
	return m.rate > 0
}

func (m *Meter) interval() time.Duration { return cmp.Or(m.Interval, defaultInterval) }

func (m *Meter) measure(a *core.Ack) {
	// A connection that is taken over has a queue already, and the core remembers better.
	if m.recent == 0 {
		m.recent = a.MinRTT
		m.recentAt = a.Now
	}
	if a.RTT > 0 && (m.recent == 0 || a.RTT <= m.recent) {
		m.recent = a.RTT
		m.recentAt = a.Now - a.RTT
	}
	if a.Now-m.began > m.interval() {
		m.previous = 0
	}
}

// due leaves alone a sender that is short of data, which has no queue to drain, and
// one that is slowing down, whose flight says little of the path.
func (m *Meter) due(a *core.Ack) bool {
	sent := a.Rate.Sent
	busy := sent.InFlight > 0 && !sent.AppLimited && a.Phase == core.PhaseOpen
	stale := a.Now-m.recentAt > m.interval() && a.Now >= m.restUntil
	return busy && stale && a.RTT > 0
}

func (m *Meter) begin(a *core.Ack) {
	rtt := cmp.Or(a.SmoothedRTT, a.RTT)
	m.previous = m.recent
	m.recent = a.RTT
	m.recentAt = a.Now
	m.rate = float64(a.Rate.Sent.InFlight) / rtt.Seconds()
	m.began = a.Now
	m.drainUntil = a.Now + max(drainRounds*rtt, leastDrain)
	m.refillUntil = m.drainUntil + refillRounds*rtt
}
