package core

import (
	"syscall"
	"time"

	"github.com/stackhost/stackhost/core/segment"
)

// This file is RFC 9293 §3.10.7, SEGMENT ARRIVES, in the RFC's order. Each check
// reports whether processing goes on. §3.10.7.2 is Env.Listen.

// Refuse is the CLOSED state (RFC 9293 §3.10.7.1): it fills out with the reset
// that answers a segment for no connection, and reports whether one is due.
//
// Engine only.
func Refuse(in *Inbound, ttl uint8, out *Outbound) bool {
	if in.Flags.Has(segment.RST) {
		return false
	}
	h := resetFor(in)
	*out = Outbound{Header: h.Append(out.Header[:0], nil), Payload: out.Payload[:0], TTL: ttl}
	return true
}

// resetFor returns a reset that the sender of in will find acceptable.
func resetFor(in *Inbound) segment.Header {
	h := segment.Header{SrcPort: in.DstPort, DstPort: in.SrcPort, Flags: segment.RST}
	if in.Flags.Has(segment.ACK) {
		h.Seq = in.Ack
	} else {
		h.Ack = in.Seq.Add(in.Len())
		h.Flags = segment.RST | segment.ACK
	}
	return h
}

// refuse answers in with a reset, and leaves the connection as it is.
func (c *Conn) refuse(in *Inbound) {
	h := resetFor(in)
	c.owed.reset = h.Flags
	c.owed.resetSeq = h.Seq
	c.owed.resetAck = h.Ack
}

// Input processes a segment. Output may wait until the rest of a batch has been
// through Input, so that one ACK covers it all (MUST-58, MUST-59), unless Input
// returns true: then the peer needs an answer to this very segment.
//
// Engine only.
func (c *Conn) Input(now Time, in *Inbound) (answerNow bool) {
	if c.state == Closed || !c.genuine(in) {
		return false
	}
	switch {
	case c.hold != nil: // only the peer's giving up matters
		if syn := c.hold.syn; syn != nil && in.Flags.Has(segment.RST) && in.Seq == syn.Seq+1 {
			c.terminate(syscall.ECONNRESET)
		}
	case c.state == SynSent:
		c.inputSynSent(now, in)
	default:
		c.inputOtherStates(now, in)
	}
	return c.owed.reset != 0 || c.ecn.oweEarlier || c.owed.ack && c.rcv.irregular()
}

// inputSynSent is RFC 9293 §3.10.7.3.
func (c *Conn) inputSynSent(now Time, in *Inbound) {
	// First, the ACK bit.
	hasAck := in.Flags.Has(segment.ACK)
	if hasAck && !c.acksSYN(in) {
		c.env.drop("unacceptable_ack")
		if !in.Flags.Has(segment.RST) {
			// This is most often the peer's TIME-WAIT, which the reset ends.
			c.refuse(in)
			c.hurrySYN()
		}
		return
	}
	// Second, the RST bit.
	if in.Flags.Has(segment.RST) {
		if hasAck {
			c.terminate(syscall.ECONNREFUSED)
		}
		return
	}
	// Third, security.
	if !hasAck {
		c.raisePrecedence(in)
	}
	if !c.securityMatches(in) || hasAck && !c.precedenceMatches(in) {
		c.refuse(in)
		return
	}
	// Fourth and fifth, the SYN bit.
	if !in.Flags.Has(segment.SYN) {
		return
	}
	if c.defers() && c.options.deferred {
		syn := in.clone()
		c.hold = &hold{ends: in.endpoints(), syn: syn}
		c.owed.syn = false
		c.consult(now, nil, func(now Time) { c.takeSYN(now, syn) })
		return
	}
	c.takeSYN(now, in)
}

// takeSYN is the rest of the fourth step.
func (c *Conn) takeSYN(now Time, in *Inbound) {
	hasAck := in.Flags.Has(segment.ACK)
	c.negotiate(now, in, new(Terms), false)
	c.synchronize(now, in.Seq, in.Window)
	c.ecn.on = c.ecn.on && in.Flags.Has(segment.ECE) && in.Flags.Has(segment.CWR) != hasAck
	if !hasAck { // a simultaneous open (MUST-10)
		c.state = SynReceived
		c.owed.syn = true
		return
	}
	c.establish(now, in)
	c.owed.ack = true
	in.skipSYN()
	c.checkUrgent(in)
	c.processText(now, in)
	c.checkFIN(now, in)
}

func (c *Conn) acksSYN(in *Inbound) bool { return in.Ack.In(c.snd.iss+1, c.snd.nxt+1) }

// skipSYN makes in start after its SYN.
func (in *Inbound) skipSYN() {
	in.Seq++
	in.Flags &^= segment.SYN | segment.ECE | segment.CWR
	in.Urgent = max(in.Urgent, 1) - 1
}

// inputOtherStates is RFC 9293 §3.10.7.4.
func (c *Conn) inputOtherStates(now Time, in *Inbound) {
	if c.state == SynReceived && in.Flags&(segment.SYN|segment.RST) == segment.SYN && in.Seq == c.rcv.irs {
		if !in.Flags.Has(segment.ACK) { // our SYN-ACK may have been lost
			c.owed.syn = c.owed.syn || c.mayAnswer(now)
			return
		}
		// The SYN-ACK of a simultaneous open or a self-connect (Appendix A.2).
		in.skipSYN()
		in.Window >>= c.snd.scale
		c.owed.ack = c.owed.ack || c.acksSYN(in)
	}
	acceptable := c.inWindow(in)
	options := c.readOptions(now, in, acceptable && c.plausible(in))
	if options.Verdict >= Drop {
		c.env.drop("refused_by_option")
		return
	}
	if c.checkSequence(now, in, acceptable && options.Verdict == Accept) &&
		c.checkRST(now, in) &&
		c.checkSecurity(in) &&
		c.checkSYN(now, in) &&
		c.checkACK(now, in, options) {
		c.noteECN(in)
		c.checkUrgent(in)
		c.rcv.tune.time(now, in, options)
		c.processText(now, in)
		c.checkFIN(now, in)
	}
}

// inWindow is the acceptability test. As Appendix A.2 suggests, it also passes
// what just touches the window on either side, so that the ACK, URG and RST of
// such a segment count even when the window is closed (MUST-66).
func (c *Conn) inWindow(in *Inbound) bool {
	if in.Flags.Has(segment.RST) {
		return in.Seq == c.rcv.nxt || in.Seq.In(c.rcv.nxt, c.rcv.edge)
	}
	return in.Seq.In(c.rcv.nxt.Add(-max(in.Len(), 1)), c.rcv.edge+1)
}

// plausible reports whether a segment in the window will pass the later checks.
func (c *Conn) plausible(in *Inbound) bool {
	if in.Flags&(segment.SYN|segment.RST|segment.ACK) != segment.ACK {
		return false
	}
	if c.state == SynReceived {
		return c.acksSYN(in)
	}
	if c.policy.config.NoRFC5961 {
		return !in.Ack.After(c.snd.nxt)
	}
	// RFC 5961 §5.2 (MAY-12). Nor can an ACK predate the connection.
	oldest := c.snd.una.Add(-int(min(int64(c.snd.maxWnd), c.counts.sent+1)))
	return in.Ack.In(oldest, c.snd.nxt+1)
}

// checkSequence is the first step.
func (c *Conn) checkSequence(now Time, in *Inbound, acceptable bool) bool {
	if acceptable {
		return true
	}
	c.env.drop("outside_window")
	switch {
	case in.Flags.Has(segment.RST):
	case in.Len() > 0 && !in.Flags.Has(segment.SYN):
		c.owed.ack = true
		if end := in.Seq.Add(len(in.Payload)); !end.After(c.rcv.nxt) {
			c.noteDuplicate(segment.Range{Start: in.Seq, End: end})
		}
	default:
		c.challenge(now)
	}
	return false
}

// checkRST is the second step. Any data on a reset is ignored (SHLD-2).
func (c *Conn) checkRST(now Time, in *Inbound) bool {
	if !in.Flags.Has(segment.RST) {
		return true
	}
	switch {
	case in.Seq != c.rcv.nxt && !c.policy.config.NoRFC5961: // RFC 5961 §3.2
		c.env.drop("inexact_reset")
		c.challenge(now)
	case c.state == SynReceived && c.active:
		c.terminate(syscall.ECONNREFUSED)
	case c.state == TimeWait:
		c.terminate(nil)
	default:
		c.terminate(syscall.ECONNRESET)
	}
	return false
}

// checkSecurity is the third step.
func (c *Conn) checkSecurity(in *Inbound) bool {
	if c.securityMatches(in) && c.precedenceMatches(in) {
		return true
	}
	c.env.drop("wrong_security_or_precedence")
	if c.state != SynReceived {
		c.reset(syscall.ECONNRESET)
	}
	c.refuse(in)
	return false
}

// checkSYN is the fourth step.
func (c *Conn) checkSYN(now Time, in *Inbound) bool {
	if !in.Flags.Has(segment.SYN) {
		return true
	}
	c.env.drop("unexpected_syn")
	within := in.Seq.In(c.rcv.nxt, c.rcv.edge)
	switch {
	case within && c.policy.config.NoRFC5961:
		c.reset(syscall.ECONNRESET)
		c.refuse(in)
	case within && c.state == SynReceived && !c.active && !c.Early():
		c.terminate(syscall.ECONNRESET) // back to LISTEN
	default: // RFC 5961 §4.2
		c.challenge(now)
	}
	return false
}

// checkACK is the fifth step.
func (c *Conn) checkACK(now Time, in *Inbound, options *OptionResult) bool {
	if !c.plausible(in) {
		c.env.drop("unacceptable_ack")
		switch {
		case !in.Flags.Has(segment.ACK):
		case c.state == SynReceived:
			c.refuse(in)
		default:
			c.challenge(now)
		}
		return false
	}
	c.life.lastHeard = now
	c.peerDSCP = in.TOS >> 2
	if c.life.keepAlives > 0 {
		c.life.keepAlives = 0
		c.timers[timerKeepAlive] = c.keepAliveDeadline()
	}
	if options.UserTimeout > 0 {
		c.life.peerTimeout = options.UserTimeout
		c.armUserTimer()
	}
	if in.Len() == 0 && in.Seq.Before(c.rcv.nxt) { // a window probe or keep-alive
		c.challenge(now)
	}
	if c.state == SynReceived {
		c.snd.setWindow(in.Seq, int(in.Window)<<c.snd.scale)
		c.establish(now, in)
	}
	if c.state == TimeWait {
		return true
	}
	if in.Ack.Before(c.snd.una) {
		if c.sack && options.NumSACK > 0 { // a D-SACK is sent only once (RFC 2883 §4)
			c.acknowledge(now, in, options, false)
		}
		return true
	}
	c.acknowledge(now, in, options, c.updateWindow(in))

	if finAcked := c.snd.fin && c.snd.una == c.snd.end+1; finAcked {
		switch c.state {
		case FinWait1:
			c.state = FinWait2
		case Closing:
			c.enterTimeWait(now)
		case LastAck:
			c.terminate(nil)
		default:
		}
	}
	return c.state != Closed
}

// updateWindow takes the peer's window, an unsigned number (MUST-1), from a
// segment that is not older than the last one used. It reports any change.
func (c *Conn) updateWindow(in *Inbound) bool {
	if in.Seq.Before(c.snd.wl1) && in.Ack == c.snd.una {
		return false
	}
	old := c.snd.wnd
	c.snd.setWindow(in.Seq, int(in.Window)<<c.snd.scale)
	return c.snd.wnd != old
}

// checkUrgent is the sixth step. Urgent data stays in the stream (RFC 6093).
func (c *Conn) checkUrgent(in *Inbound) {
	if !in.Flags.Has(segment.URG) || !c.state.receiving() {
		return
	}
	if up := in.Seq.Add(int(in.Urgent)); up.After(c.rcv.up) {
		c.rcv.up = up
		c.reports |= ReportUrgent // MUST-32
	}
}

// processText is the seventh step.
func (c *Conn) processText(now Time, in *Inbound) {
	if len(in.Payload) == 0 {
		return
	}
	seq := in.Seq
	text := in.Payload
	if old := min(c.rcv.nxt.Sub(seq), len(text)); old > 0 {
		c.noteDuplicate(segment.Range{Start: seq, End: seq.Add(old)})
		seq = seq.Add(old)
		text = text[old:]
	}
	if len(text) == 0 || !c.state.receiving() {
		return
	}
	if c.orphan { // nobody will read it (RFC 9293 §3.6.1, SHLD-3)
		c.reset(syscall.ECONNABORTED)
		return
	}
	if room := c.rcv.limit().Sub(seq); len(text) > room {
		text = text[:max(room, 0)]
		c.owed.ack = true
	}
	if len(text) > 0 {
		c.takeText(now, seq, text, in.SegmentSize)
	}
}

// checkFIN is the eighth step. A FIN that comes early waits for the data before it.
func (c *Conn) checkFIN(now Time, in *Inbound) {
	r := &c.rcv
	at := in.Seq.Add(len(in.Payload))
	arrived := in.Flags.Has(segment.FIN)
	if arrived && c.state != Closed {
		c.scheduleAckOfFIN(now, at)
		if c.state == TimeWait && at == r.nxt-1 {
			c.enterTimeWait(now)
		}
	}
	if !c.state.receiving() {
		return
	}
	if arrived && at.In(r.nxt+1, r.edge+1) {
		r.reassembly().holdFIN(at)
	}
	if due := arrived && at == r.nxt || r.held.finAt(r.nxt); !due {
		return
	}
	r.up = r.up.Min(r.nxt) // no urgent data lies beyond the end
	r.nxt++
	r.edge = r.edge.Max(r.nxt)
	r.fin = true
	r.held = nil
	r.freeIfEmpty(c.env)
	switch c.state {
	case Established:
		c.state = CloseWait
	case FinWait1:
		c.state = Closing
	default:
		c.enterTimeWait(now)
	}
}

// challenge answers a segment that may be forged, or part of a loop, with an ACK.
func (c *Conn) challenge(now Time) {
	c.owed.ack = c.owed.ack || c.mayAnswer(now)
}

// answersPerSecond limits such answers (RFC 5961 §7). The count is the
// connection's own, since a shared one would tell an attacker about others.
const answersPerSecond = 10

func (c *Conn) mayAnswer(now Time) bool {
	l := &c.life
	if l.answers == 0 || now-l.answersSince >= time.Second {
		l.answersSince = now
		l.answers = 0
	}
	if l.answers == answersPerSecond {
		return false
	}
	l.answers++
	return true
}

// Expects reports whether Input would take a segment as coming from the peer.
//
// Engine only.
func (c *Conn) Expects(in *Inbound) bool {
	if c.state == SynSent {
		return in.Flags.Has(segment.SYN|segment.ACK) && c.acksSYN(in) && c.genuine(in)
	}
	return c.state != Closed && c.hold == nil && c.inWindow(in) && c.plausible(in) && c.genuine(in)
}
