package core

import "github.com/stackhost/stackhost/core/segment"

// undo is what it takes to go back on a needless reduction. There are three
// kinds of evidence: a D-SACK for every retransmission (RFC 3708), a timestamp
// from before the first (RFC 3522), and F-RTO (RFC 5682).
type undo struct {
	firstResent       Time
	window, threshold int32
	from, to          segment.Seq // all that was resent lies between them
	resent            int32       // bytes, less those reported as duplicates
	unproved          int32       // bytes, less those whose originals a timestamp vouched for
	possible          bool
	timeout           bool // the last reduction was for a timeout
	timed             bool // firstResent is set
	judged            bool // a timestamp has failed to vouch for an original
}

// frtoStep is the ACK that F-RTO waits for. Before the second it sends new data,
// so that an ACK for old data can only be due to the original.
type frtoStep uint8

const (
	frtoOff frtoStep = iota
	frtoFirstAck
	frtoSecondAck
)

func (c *Conn) prepareUndo(timeout bool) {
	s := c.sender
	s.recovery.undo = undo{
		window: int32(s.control.Window), threshold: int32(s.control.Threshold),
		from: c.snd.una, to: c.snd.una, possible: true, timeout: timeout,
	}
	if timeout && c.eifelResponse() { // RFC 4015 §3.1, step 0
		s.recovery.undo.threshold = int32(max(s.control.Threshold, c.snd.outstanding()))
	}
}

func (c *Conn) eifelResponse() (wanted bool) {
	policy := c.policy.config.RTO
	if responder, ok := policy.(EifelResponder); ok {
		c.env.guard(policy, func() { wanted = responder.EifelResponse() })
	}
	return wanted
}

func (r *recovery) noteResent(now Time, sent segment.Range) {
	if u := &r.undo; u.possible && r.repairing() {
		u.to = u.to.Max(sent.End)
		u.resent = min(u.resent+int32(sent.Len()), MaxWindow)
		u.unproved = min(u.unproved+int32(sent.Len()), MaxWindow)
		if !u.timed {
			u.firstResent = now
			u.timed = true
		}
	}
}

// undoIfNeedless weighs the evidence in an ACK.
func (c *Conn) undoIfNeedless(n *news) {
	s := c.sender
	r := &c.sender.recovery
	u := &c.sender.recovery.undo
	if s.rack.inDSACKRound && !c.snd.una.Before(s.rack.dsackRound) {
		s.rack.inDSACKRound = false
	}
	if c.snd.una.Sub(u.from) > MaxWindow {
		u.possible = false
	}
	byDSACK := c.weighDSACK(n)
	if !u.possible {
		r.frto = frtoOff
		return
	}
	// Within one batch of ACKs, the data can turn up before any copy has left.
	unsent := !u.timed && n.acked > 0 && r.repairing() && (u.timeout || s.board.lost.first == nil)
	byTimestamp := u.weighTimestamp(n)
	byFRTO := c.stepFRTO(n)
	if !byDSACK && !byTimestamp && !byFRTO && !unsent {
		return
	}
	u.possible = false
	s.force = false
	s.board.forgive()
	if u.timeout {
		s.rack.order = 0 // it may have taken the original's ACK for the copy's
		c.updateRTO(RTOEvent{Kind: RTOSpurious, Now: n.now})
	} else {
		s.rack.reordering = true
	}
	if n.marked { // nothing was lost, but there is congestion (RFC 4015 §3.4)
		r.frto = frtoOff
		return
	}
	c.restoreWindow(n)
}

// restoreWindow takes back the reduction.
func (c *Conn) restoreWindow(n *news) {
	r := &c.sender.recovery
	c.ecn.oweCWR = false
	e := c.newEvent(n.now, EventUndo)
	e.PriorWindow = int(r.undo.window)
	e.PriorThreshold = int(r.undo.threshold)
	if r.undo.timeout && c.eifelResponse() { // RFC 4015 §3.1, step 9
		e.PriorWindow = c.snd.outstanding() + min(n.acked, c.initialWindow())
		n.noGrowth = true
	}
	inUse := c.congestionWindow()
	c.tell(e)
	if r.phase != PhaseOpen {
		r.forgetDuplicates()
		c.reopen(n.now)
	}
	c.startCeiling(inUse)
}

// startCeiling keeps a restored window from leaving in one burst. When the ACK that
// shows a reduction to be needless covers a whole flight, nothing is left to clock the
// next one out. So beyond the window that was in use, only an initial window may join
// what is in flight, and that ceiling then rises as in slow start. It binds every
// controller, and leaves Control.Window as the controller set it.
func (c *Conn) startCeiling(inUse int) {
	if c.pacingRate() == 0 {
		c.sender.recovery.ceiling = int32(min(max(inUse, c.inFlight()+c.initialWindow()), MaxWindow))
	}
}

// raiseCeiling lifts the ceiling by what an ACK delivered, until it has no effect.
func (c *Conn) raiseCeiling(n *news) {
	s := c.sender
	r := &c.sender.recovery
	if r.ceiling == 0 {
		return
	}
	ceiling := min(int(r.ceiling)+n.delivered, MaxWindow)
	// What a delay held up is often acknowledged in one rush.
	firstAcked := c.snd.una.Add(-n.acked)
	if heldUp := r.undo.timeout && firstAcked.Before(r.until); heldUp {
		ceiling = min(ceiling, c.inFlight()+c.initialWindow())
	} else if ceiling >= s.control.Window {
		ceiling = 0
	}
	r.ceiling = int32(ceiling)
}

// capped reports whether the ceiling, and not the window, limits the sender.
func (s *sender) capped() bool {
	return s.recovery.ceiling != 0 && int(s.recovery.ceiling) < s.control.Window
}

// weighTimestamp reports whether the originals have proved to be only late. After
// a timeout the first decides, but in fast recovery each may have been needed.
func (u *undo) weighTimestamp(n *news) bool {
	if n.resent == 0 || !u.timed || u.judged {
		return false
	}
	u.judged = !n.predates(u.firstResent)
	u.unproved -= int32(n.resent)
	return !u.judged && (u.timeout || u.unproved <= 0)
}

// weighDSACK reports whether every retransmission has now proved a duplicate.
func (c *Conn) weighDSACK(n *news) bool {
	s := c.sender
	u := &c.sender.recovery.undo
	bytes := int32(n.dsack.Len())
	if bytes == 0 {
		return false
	}
	ours := s.rack.unexplained > 0 // or else the network made the duplicate
	s.rack.unexplained = max(s.rack.unexplained-bytes, 0)
	byProbe := s.tail.out && s.tail.resent
	if ours && !u.timeout && !byProbe {
		s.rack.noteNeedless(c.snd.nxt)
	}
	if !u.possible || u.resent == 0 || n.dsack.Start.Before(u.from) || n.dsack.End.After(u.to) {
		return false
	}
	u.resent = max(u.resent-bytes, 0)
	return u.resent == 0
}

// stepFRTO reports whether the timeout has proved needless.
func (c *Conn) stepFRTO(n *news) bool {
	r := &c.sender.recovery
	step := r.frto
	r.frto = frtoOff
	switch {
	case n.acked == 0 && n.sacked == 0 && !n.duplicate, step == frtoFirstAck && n.acked == 0 && c.sack:
		r.frto = step
	case step == frtoFirstAck && n.acked > 0 && c.snd.una.Before(r.until):
		// Without SACK, a long jump shows that the copy filled a hole.
		if (c.sack || n.acked <= 2*c.size.mss()) && c.nextNew(c.size.mss()).Len() > 0 {
			r.frto = frtoSecondAck
		}
	case step == frtoSecondAck:
		return n.original && n.resent == 0 && !n.highest.After(r.until)
	}
	return false
}
