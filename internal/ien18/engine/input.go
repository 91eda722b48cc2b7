package engine

import (
	"cmp"
	"slices"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/internal/ien18/packet"
)

// input takes a whole, checked, ordinary segment.
func (c *Conn) input(now core.Time, p *packet.Packet) {
	s := &c.snd
	r := &c.rcv
	if !c.established && p.Has(packet.ACK) && !s.acksNews(p.Ack) {
		// It comes from an earlier incarnation, which has to learn that it is over (§4).
		if !r.synced {
			c.engine.disown(p)
		}
		return
	}
	if p.Has(packet.SYN) && !r.synced && !slices.Contains(r.isns, p.Seq) {
		r.isns.add(p.Seq)
		r.next = p.Seq
		r.synced = true
		if !c.established && !p.Has(packet.ACK) { // both ends dialled
			s.resendFirst = true
		}
	}
	wantsAck := len(p.Data) > 0 || p.Flags&(controls|packet.EOL) != 0
	foreignSYN := p.Has(packet.SYN) && !slices.Contains(r.isns, p.Seq)
	switch {
	case len(r.isns) == 0 || c.done:
		return
	case r.synced && (foreignSYN || !r.near(p.Seq)):
		r.ackOwed = r.ackOwed || wantsAck
		return
	}
	c.heard(wantsAck)
	if s.size == 0 && p.Window > 0 {
		// §2: the first window that is not zero is the size of the peer's buffers.
		s.size = int(p.Window)
		s.edge = s.ackedPlace + int64(p.Window)
	}
	if p.Has(packet.ACK) {
		c.inputAck(now, p, wantsAck)
	} else if !c.established {
		s.resendFirst = true
	}
	if wantsAck && !c.done {
		r.ackOwed = true
		if r.synced && !r.fin {
			r.take(p, c.engine.config.OldWindowing)
		}
	}
}

// acksNews reports whether ack covers something outstanding, and nothing unsent.
func (s *sender) acksNews(ack packet.Seq) bool {
	return ack != s.unacked && ack.Within(s.unacked, s.next)
}

func (c *Conn) inputAck(now core.Time, p *packet.Packet, carriesMore bool) {
	s := &c.snd
	switch edge := s.ackedPlace + int64(p.Window); {
	case s.acksNews(p.Ack):
		c.acknowledge(now, p.Ack)
		s.edge = s.ackedPlace + int64(p.Window)
		if len(s.flight) > 0 && !s.fits(&s.flight[0].span) {
			// The window shrank, so the peer drops them all.
			s.sent = 0
			s.resendFirst = false
		}
	case p.Ack != s.unacked:
	case edge > s.edge:
		s.edge = edge
		c.probeWait = 0
	case !carriesMore && s.sent > 0 && p.Window > 0:
		if s.pace.duplicate(s.sent, len(s.flight)) {
			s.resendFirst = true
		}
	}
}

func (c *Conn) acknowledge(now core.Time, ack packet.Seq) {
	s := &c.snd
	sample := core.RTOEvent{Kind: core.RTOSample, Now: now}
	n := 0
	for ; n < len(s.flight) && !ack.Before(s.flight[n].end); n++ {
		f := &s.flight[n]
		sample.RTT = max(now-f.sentAt, 1)
		sample.Ambiguous = sample.Ambiguous || f.copies > 1
		sample.RoundStart = sample.RoundStart || f.sentAt >= s.roundStart
		s.ackedPlace = f.endPlace
	}
	sample.Expected = max(len(s.flight)/max(n, 1), 1)
	s.unacked = ack
	s.flight = slices.Delete(s.flight, 0, n)
	s.sent = max(s.sent-n, 0)
	if len(s.flight) > 0 {
		s.ackedPlace = s.flight[0].place + int64(ack.DataSince(s.flight[0].seq))
	}
	s.resendFirst = s.pace.acknowledged(n)
	c.retransmitAt = 0
	c.nudgeAt = 0
	c.nudges = 0
	if n > 0 && !sample.Ambiguous {
		c.smoothedRTT = (7*cmp.Or(c.smoothedRTT, sample.RTT) + sample.RTT) / 8
	}
	if sample.RoundStart {
		s.roundStart = now
	}
	if n > 0 {
		c.tell(sample)
	}
	if !c.established {
		c.established = true
		c.tell(core.RTOEvent{Kind: core.RTOEstablished, Now: now})
	}
}

// inputError ends the connection on an acceptable "no such TCB" (§4), and
// reports whether p was one.
func (c *Conn) inputError(p *packet.Packet) bool {
	const event = 0x1f
	s := &c.snd
	r := &c.rcv
	acceptable := p.Ack.Within(s.unacked, s.next)
	switch {
	case p.Dispatch != packet.Error || p.ControlData&event != packet.NoSuchTCB&event:
		return false
	case len(r.isns) == 0:
		acceptable = s.acksNews(p.Ack)
	case r.synced:
		acceptable = acceptable && p.Seq.Within(r.next, r.next.AddData(r.window())|0xff)
	}
	switch {
	case !acceptable:
	case c.closed():
		c.finish(nil) // the peer has finished, and its last ACK was lost
	case c.established:
		c.finish(ErrReset)
	default:
		c.finish(ErrRefused)
	}
	return acceptable
}
