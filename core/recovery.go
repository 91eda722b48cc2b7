package core

import "github.com/stackhost/stackhost/core/segment"

// recovery is the sender's response to congestion (MUST-19).
type recovery struct {
	undo undo

	// Proportional rate reduction (RFC 6937): prr_delivered, prr_out, RecoverFS,
	// and the limit on data in flight that follows from them.
	delivered, sent int64
	flightAtStart   int32
	window          int32

	// ceiling, unless zero, limits the data in flight after an undo; see startCeiling.
	ceiling int32

	until segment.Seq // the phase ends when this is acknowledged

	// duplicated is the data that duplicate ACKs have stood for, without SACK.
	duplicated int32
	// recounted is data that duplicate ACKs stood for in an earlier episode. It
	// counts as in flight again, but not as delivered again.
	recounted  int32
	duplicates uint8
	// pauses counts the marks in a row that found the window at one segment.
	pauses uint8
	// probation is how many more unmarked ACKs leave the window as it is, after a pause.
	probation uint8
	// echoes says that duplicate ACKs may come from what a timeout resent (RFC 6582 §4).
	echoes bool
	// laterLoss says that data beyond until has been lost in this phase.
	laterLoss bool
	frto      frtoStep
	phase     Phase
}

// repairing reports whether lost data is being sent again.
func (r *recovery) repairing() bool { return r.phase == PhaseRecovery || r.phase == PhaseTimeout }

// countDuplicates makes duplicate ACKs stand in for SACK blocks, and keeps any
// byte from being counted as delivered twice.
func (c *Conn) countDuplicates(n *news) {
	r := &c.sender.recovery
	mss := c.size.mss()
	if n.duplicate && r.phase != PhaseTimeout && c.snd.outstanding() > 0 {
		r.duplicates = min(r.duplicates, dupThresh) + 1
		if !c.sack {
			n.sacked = max(min(mss, c.snd.outstanding()-mss-int(r.duplicated)), 0)
			r.duplicated += int32(n.sacked)
		}
	}
	// The first segment is taken to have filled a hole and the rest to have been
	// counted, but no more can stay counted than is left to be acknowledged.
	excess := int(r.duplicated+r.recounted) - c.snd.outstanding()
	counted := int32(min(max(n.delivered-mss, excess, 0), int(r.duplicated+r.recounted)))
	n.delivered -= int(counted)
	if !c.sack {
		n.delivered += n.sacked
	}
	again := min(counted, r.recounted)
	r.recounted -= again
	r.duplicated -= counted - again
	if n.acked > 0 {
		r.duplicates = 0
		r.echoes = false
		if r.phase != PhaseRecovery || !c.snd.una.Before(r.until) {
			r.forgetDuplicates()
		}
	}
}

// forgetDuplicates counts as in flight again what duplicate ACKs stood for.
func (r *recovery) forgetDuplicates() {
	r.recounted += r.duplicated
	r.duplicated = 0
}

// recoverLosses moves between the phases on an ACK.
func (c *Conn) recoverLosses(n *news) {
	s := c.sender
	r := &c.sender.recovery
	if c.repairedByProbe(n) && r.phase == PhaseOpen {
		c.tellLost(n.now, c.size.mss(), n.latest.Departure)
		c.reduce(n.now, PhaseRecovery, EventRecovery, n.acked)
		r.until = c.snd.una
		r.undo.possible = false
	}
	// After a mark, wait for the ACK of the segment with CWR: until then the
	// peer repeats its echo.
	over := c.snd.una.After(r.until) || c.snd.una == r.until && r.repairing()
	if over && r.phase != PhaseOpen {
		c.finishPhase(n.now)
	}
	if c.sack {
		c.detectLosses(n.now)
	}
	thirdDuplicate := n.duplicate && r.duplicates == dupThresh && !r.repairing() && !r.echoes // RFC 5681 §3.2
	partialAck := !c.sack && n.acked > 0 && r.phase == PhaseRecovery                          // RFC 6582 §3.2
	if thirdDuplicate || partialAck {
		c.declareFirstLost(n.now)
	}
	// Without SACK, what fills the window may have arrived long ago, and then no
	// ACK will make room for the data that the peer waits for (RFC 5682 §2.1, 3a).
	if lost := s.board.lost.first; !c.sack && lost != nil && lost.Start == c.snd.una && r.frto != frtoSecondAck {
		s.force = true
	}
	c.answerEcho(n)
}

// finishPhase acts on the ACK of all that was outstanding when the phase began.
// If later data is still being repaired, the reduction was not enough.
func (c *Conn) finishPhase(now Time) {
	s := c.sender
	r := &c.sender.recovery
	if r.repairing() {
		s.rack.noteRecovered()
	}
	first := s.board.flight.first
	again := r.laterLoss && (s.board.lost.first != nil || first != nil && first.value.resent)
	r.echoes = r.phase == PhaseTimeout && c.snd.una == r.until
	c.reopen(now)
	if again {
		r.undo.possible = false
		c.reduce(now, PhaseRecovery, EventRecovery, 0)
	}
}

func (c *Conn) reopen(now Time) {
	r := &c.sender.recovery
	r.phase = PhaseOpen
	r.frto = frtoOff
	r.laterLoss = false
	c.tell(c.newEvent(now, EventRecovered))
}

func (c *Conn) declareFirstLost(now Time) {
	s := c.sender
	first := s.board.flight.first
	if first == nil || first.Start != c.snd.una || first.value.resent && s.recovery.repairing() {
		return
	}
	if mss := c.size.mss(); c.snd.dataIn(first.Range) > mss && !s.search.probing(first.Range) {
		s.board.split(c.env, &s.board.flight, first, first.Start.Add(mss))
	}
	c.declareLost(now, first)
	s.force = true
}

// declareLost queues rec to be sent again, and starts fast recovery.
func (c *Conn) declareLost(now Time, rec *record) {
	s := c.sender
	r := &c.sender.recovery
	if s.search.probing(rec.Range) { // its size is the likely cause (RFC 4821 §7.6.2)
		c.failMTUProbe(now)
		c.requeue(rec)
		return
	}
	if r.phase == PhaseOpen {
		c.prepareUndo(false)
	}
	c.requeue(rec)
	c.tellLost(now, rec.Len(), rec.value.Departure)
	switch r.phase {
	case PhaseOpen:
		c.reduce(now, PhaseRecovery, EventRecovery, 0)
	case PhaseMarked: // one reduction serves a window of data
		r.phase = PhaseRecovery
		r.until = c.snd.nxt
	default:
		r.laterLoss = r.laterLoss || rec.End.After(r.until)
		return
	}
	s.force = true
	s.tail = tailProbe{}
	c.timers[timerTailProbe] = 0
}

// requeue queues rec to be sent again, without taking that for congestion.
func (c *Conn) requeue(rec *record) {
	s := c.sender
	if s.search.probing(rec.Range) {
		s.search.probe = segment.Range{}
	}
	s.board.markLost(rec)
}

func (c *Conn) tellLost(now Time, bytes int, sent Departure) {
	c.sender.rate.lost += int64(bytes)
	e := c.newEvent(now, EventLost)
	e.Bytes = bytes
	e.Sent = sent
	c.tell(e)
}

// reduce starts a phase in which the window comes down. The flight that met the
// congestion includes acked, which can be all of it.
func (c *Conn) reduce(now Time, phase Phase, kind EventKind, acked int) {
	s := c.sender
	r := &c.sender.recovery
	r.phase = phase
	r.until = c.snd.nxt
	c.ecn.oweCWR = c.ecn.on
	r.ceiling = 0
	r.delivered = 0
	r.sent = 0
	e := c.newEvent(now, kind)
	e.Outstanding += acked
	r.flightAtStart = int32(max(min(e.Outstanding, s.control.Window), e.InFlight, 1))
	c.tell(e)
}

// reduceProportionally spreads the reduction over a round trip (RFC 6937 §3).
// Below the target it sends what was delivered, and while retransmissions are
// getting through, a segment more.
func (c *Conn) reduceProportionally(delivered int, advanced bool) {
	s := c.sender
	r := &c.sender.recovery
	if !r.phase.Reducing() {
		return
	}
	r.delivered += int64(delivered)
	pipe := int64(c.inFlight())
	target := int64(s.control.Window)
	var allowed int64
	if pipe > target {
		allowed = (r.delivered*target+int64(r.flightAtStart)-1)/int64(r.flightAtStart) - r.sent
	} else {
		allowed = max(r.delivered-r.sent, int64(delivered))
		if advanced {
			allowed += int64(c.size.mss())
		}
		allowed = min(allowed, target-pipe)
	}
	r.window = int32(min(pipe+max(allowed, 0), MaxWindow))
}

// retransmitAll is the sender's part of a retransmission timeout (RFC 5681 §3.1).
func (c *Conn) retransmitAll(now Time) {
	s := c.sender
	r := &c.sender.recovery
	repeated := r.phase.Reducing() || r.phase == PhaseTimeout && c.life.backoffs > 1
	switch {
	case r.phase == PhaseOpen:
		c.prepareUndo(true)
		if !c.timestamps {
			r.frto = frtoFirstAck
		}
	case r.frto == frtoSecondAck:
		r.frto = frtoOff
	}
	if c.reneged() {
		r.undo.possible = false
		r.frto = frtoOff
	}
	r.phase = PhaseTimeout
	r.until = c.snd.nxt
	c.ecn.oweCWR = c.ecn.on
	r.ceiling = 0
	r.undo.timeout = true
	r.laterLoss = false
	if s.search.probe.Len() > 0 {
		c.failMTUProbe(now)
	}
	for rec := s.board.oldest; rec != nil; rec = s.board.oldest {
		c.requeue(rec)
		c.tellLost(now, rec.Len(), rec.value.Departure)
	}
	c.requeueAll()
	e := c.newEvent(now, EventTimeout)
	e.Repeated = repeated
	c.tell(e)
	s.force = true
}

// requeueAll queues all that is in flight to be sent again, and if the peer has
// reneged, all that it had selectively acknowledged too.
func (c *Conn) requeueAll() {
	s := c.sender
	r := &c.sender.recovery
	if c.reneged() {
		// The true times are gone, and resent keeps this one from being a sample.
		departure := s.rate.depart(s.lastSent, 0, c.snd.outstanding(), false)
		departure.resent = true
		s.board.clear()
		s.board.add(c.env, segment.Range{Start: c.snd.una, End: c.snd.nxt}, departure)
		s.rack.highest = c.snd.una
	}
	for s.board.oldest != nil {
		c.requeue(s.board.oldest)
	}
	r.forgetDuplicates()
	r.duplicates = 0
	s.rack.sacked = 0
	s.tail = tailProbe{}
	c.timers[timerReorder] = 0
	c.timers[timerTailProbe] = 0
}
