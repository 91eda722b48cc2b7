package core

import "time"

// roundTrip is what the core itself knows of the round trip. The timeout is the
// estimator's business alone.
type roundTrip struct {
	estimator Estimator
	rto       time.Duration
	smoothed  time.Duration
	// minima is the least sample since periodStart, and of the period before.
	minima [2]time.Duration
	// periodStart is, during the handshake, when the last SYN was sent.
	periodStart Time
	synsSent    uint8
	hurried     bool
	// tentative says that the one SYN so far had data, or an option, that the next will lack.
	tentative bool
}

const minRTTPeriod = 5 * time.Minute

func (r *roundTrip) least() time.Duration { return Earlier(r.minima[0], r.minima[1]) }

func (r *roundTrip) add(now Time, sample, least time.Duration) {
	if r.smoothed == 0 {
		r.smoothed = sample
	}
	r.smoothed += (sample - r.smoothed) / 8
	if age := now - r.periodStart; age >= minRTTPeriod {
		r.minima = [2]time.Duration{0, r.minima[0]}
		r.periodStart = now
		if age >= 2*minRTTPeriod {
			r.minima[1] = 0
		}
	}
	if least == 0 && r.least() == 0 {
		least = sample
	}
	r.minima[0] = Earlier(r.minima[0], least)
}

func (c *Conn) startEstimator(now Time, ends Endpoints) {
	policy := c.policy.config.RTO
	c.env.guard(policy, func() {
		c.rtt.estimator = policy.NewEstimator(c.info(now, ends, secretRTO))
		c.offerWake(c.rtt.estimator, ends, (*Conn).wakeEstimator)
	})
	c.updateRTO(RTOEvent{Kind: RTOStart, Now: now})
}

// updateRTO tells the estimator of an event. If that panics, the fallback takes
// over from the round trip measured so far.
func (c *Conn) updateRTO(e RTOEvent) {
	r := &c.rtt
	if r.estimator == nil || !c.env.guard(c.policy.config.RTO, func() { r.rto = r.estimator.Update(e) }) {
		c.env.release(c.policy.config.RTO, r.estimator)
		c.ownPolicy().config.RTO = c.env.config.RTO
		r.estimator = c.env.config.RTO.NewEstimator(c.info(e.Now, Endpoints{}, secretRTO))
		r.rto = r.estimator.Update(RTOEvent{Kind: RTOStart, Now: e.Now})
		if r.smoothed > 0 {
			r.rto = r.estimator.Update(RTOEvent{Kind: RTOSample, Now: e.Now, RTT: r.smoothed, Expected: 1})
		}
	}
	r.rto = min(max(r.rto, minRTO), maxRTO)
}

func (c *Conn) timeSYN(now Time) {
	c.rtt.synsSent = min(c.rtt.synsSent, 2) + 1
	c.rtt.periodStart = now
	if c.timers[timerRetransmit] == 0 {
		c.timers[timerRetransmit] = now + c.rtt.rto
	}
}

// hurrySYN repeats the SYN, once, without waiting for the timeout.
func (c *Conn) hurrySYN() {
	c.owed.syn = c.owed.syn || !c.rtt.hurried
	c.rtt.hurried = true
}

// retryPlainSYN acts on an ICMP error about a tentative SYN, which the path may pass
// without its extras (RFC 7413 §4.1.3.1). It reports whether there was such a SYN.
func (c *Conn) retryPlainSYN() bool {
	if c.state != SynSent || !c.rtt.tentative {
		return false
	}
	c.owed.syn = true
	return true
}

// finishTiming takes the sample of the handshake. A SYN cookie leaves none.
func (c *Conn) finishTiming(now Time) {
	if r := &c.rtt; r.synsSent > 0 {
		sample := max(now-r.periodStart, 1)
		ambiguous := r.synsSent > 1
		if !ambiguous {
			r.add(now, sample, sample)
		}
		c.updateRTO(RTOEvent{
			Kind: RTOSample, Now: now, RTT: sample, Ambiguous: ambiguous, RoundStart: true, Expected: 1,
		})
	}
	c.updateRTO(RTOEvent{Kind: RTOEstablished, Now: now})
}

// timeAck takes the sample of an ACK, and returns the one for the controller.
// The timeout must allow for a delayed ACK, so it gets the first segment's round
// trip; congestion control must not, so it gets the last's.
func (c *Conn) timeAck(n *news, roundStart bool) time.Duration {
	first := n.firstRTT
	last := n.lastRTT
	ambiguous := false
	if n.resent > 0 {
		// The ACK may have waited for the retransmission, or be older than it.
		first = n.resentRTT
		last = 0
		ambiguous = n.stamps.Tick <= 0
		if !ambiguous {
			first = max(min(n.now-n.stamps.EchoSent, maxRTO), first)
		}
	}
	if first == 0 {
		return 0
	}
	if !ambiguous {
		c.rtt.add(n.now, first, last)
		c.sender.tail.unmeasured = false
	}
	c.updateRTO(RTOEvent{
		Kind: RTOSample, Now: n.now, RTT: first, Ambiguous: ambiguous, RoundStart: roundStart,
		Expected: max(n.latest.InFlight/max(n.delivered, 2*c.size.mss()), 1),
	})
	return last
}
