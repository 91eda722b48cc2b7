package engine

import (
	"time"

	"github.com/stackhost/stackhost/core"
)

const (
	maxSYNWait   = time.Second
	maxProbeWait = 5 * time.Second
	// The last FIN is repeated briskly, and not for long: the peer may have gone.
	maxFINWait = 250 * time.Millisecond
	finRepeats = 8
	linger     = 4 * maxFINWait
	// A transfer that stalls is nudged with its first segment, ahead of the timeout.
	minNudgeWait = 10 * time.Millisecond
	maxNudges    = 2
)

// timers holds deadlines, of which zero is none.
type timers struct {
	retransmitAt, nudgeAt, probeAt core.Time
	endAt                          core.Time // of waiting for an answer, or of lingering
	probeWait                      time.Duration
	smoothedRTT                    time.Duration
	nudges, lastFINs               int
}

func (t *timers) deadline() core.Time {
	return core.Earlier(core.Earlier(t.retransmitAt, t.nudgeAt), core.Earlier(t.probeAt, t.endAt))
}

// heard notes that the peer is alive. Bare ACKs do not prolong a finished close.
func (c *Conn) heard(wantsAck bool) {
	if len(c.snd.flight) > 0 || wantsAck && c.closed() {
		c.endAt = 0
	}
}

func (c *Conn) expire(now core.Time) {
	s := &c.snd
	due := func(at *core.Time) bool {
		if *at == 0 || *at > now {
			return false
		}
		*at = 0
		return true
	}
	switch {
	case due(&c.endAt) || c.lastFINs == finRepeats:
		if c.closed() {
			c.finish(nil)
		} else {
			c.engine.sendError(c.id, s.next, c.rcv.next)
			c.finish(ErrTimeout)
		}
	case due(&c.retransmitAt):
		if c.closed() {
			c.lastFINs++
		}
		if c.established && s.sent > 0 {
			s.pace.timedOut(len(s.flight))
		}
		s.sent = 0
		s.resendFirst = true
		c.nudgeAt = 0
		c.nudges = maxNudges
		c.tell(core.RTOEvent{Kind: core.RTOExpired, Now: now})
	case due(&c.nudgeAt):
		s.resendFirst = true
		c.nudges++
		s.pace.halve(s.sent)
	case due(&c.probeAt):
		s.arqOwed = true
	}
}

func (c *Conn) setTimers(now core.Time) {
	s := &c.snd
	timeout := c.engine.config.Timeout
	set := func(at *core.Time, wait time.Duration) { *at = core.Earlier(*at, now+wait) }
	if len(s.flight) > 0 {
		wait := min(c.rto, timeout/8) // so that backoff leaves several tries
		if c.closed() {
			wait = min(wait, maxFINWait)
		} else if !c.established {
			wait = min(wait, maxSYNWait)
		}
		set(&c.retransmitAt, wait)
		set(&c.endAt, timeout)
		midTransfer := s.sent > 0 && (s.sent > 1 || s.queued > 0)
		if midTransfer && c.nudges < maxNudges && c.smoothedRTT > 0 {
			set(&c.nudgeAt, (2*c.smoothedRTT+minNudgeWait)<<c.nudges)
		}
		c.probeAt = 0
		return
	}
	switch {
	case c.closed() && s.closedSecond:
		c.finish(nil) // our FIN carried the last ACK, and has arrived
	case c.closed():
		set(&c.endAt, linger)
	case s.finSent && c.rcv.discard:
		set(&c.endAt, timeout)
	case s.queued > 0 && c.probeAt == 0:
		// The window is shut, and a peer that has sent FIN can send no ARQ to open it.
		c.probeWait = min(max(2*c.probeWait, c.rto), maxProbeWait)
		set(&c.probeAt, c.probeWait)
	}
}
