package core

import "github.com/stackhost/stackhost/core/segment"

// Output fills out with the next segment to send, and reports whether there is one.
//
// Engine only.
func (c *Conn) Output(now Time, out *Outbound) bool {
	if c.life.heldByLink {
		c.stopWaiting()
	}
	switch {
	case c.owed.reset != 0:
		return c.outputReset(now, out)
	case c.state == Closed || c.hold != nil:
		return false
	case c.owed.syn:
		return c.outputSYN(now, out)
	case c.ecn.oweEarlier:
		return c.outputEarlierAck(now, out)
	case c.owed.ack && c.rcv.irregular():
		// Only a bare ACK counts as a duplicate, and has room for every block.
		return c.outputAck(now, c.acceptableSeq(), out)
	case c.sender != nil && c.outputData(now, out):
		return true
	case c.owed.probe:
		// An old sequence number makes the peer answer, yet commits no data
		// beyond its window (RFC 9293 §3.8.4, SHLD-12).
		c.owed.probe = false
		return c.outputAck(now, c.snd.una-1, out)
	case c.owed.ack:
		return c.outputAck(now, c.acceptableSeq(), out)
	}
	return false
}

// acceptableSeq returns the number for a segment without data: SND.NXT, unless
// the peer's window has shrunk to before that by more than scaling can explain.
func (c *Conn) acceptableSeq() segment.Seq {
	if c.state.opening() || c.snd.nxt.Sub(c.snd.edge()) < 1<<c.snd.scale {
		return c.snd.nxt
	}
	return c.snd.edge()
}

func (c *Conn) outputReset(now Time, out *Outbound) bool {
	h := segment.Header{Seq: c.owed.resetSeq, Ack: c.owed.resetAck, Flags: c.owed.reset}
	c.owed.reset = 0
	ok := c.build(&h, c.writeOptions(now, h.Flags, nil), 0, out)
	if c.state == Closed {
		c.options.release(c)
	}
	return ok
}

func (c *Conn) outputSYN(now Time, out *Outbound) bool {
	h := segment.Header{Seq: c.snd.iss, Flags: segment.SYN | c.synECN()}
	if c.state == SynReceived {
		h.Flags |= segment.ACK
		h.Ack = c.rcv.nxt
		c.ackSent()
	} else {
		c.rcv.edge = c.rcv.edge.Max(c.rcv.nxt.Add(c.synWindow()))
	}
	h.Window = uint16(min(c.rcv.window(), 0xffff))
	options := c.writeOptions(now, h.Flags, nil)
	n := 0
	if mss := c.env.optionOutput.EarlyData; mss > 0 && c.state == SynSent && c.rtt.synsSent == 0 {
		n = max(min(c.snd.unsent(), min(mss, int(c.size.link))-padded(len(options))), 0)
		c.snd.nxt = c.snd.nxt.Add(n)
	}
	if !c.active && c.rtt.synsSent == 0 {
		c.confirmScaling()
	}
	if c.rtt.synsSent > 0 {
		c.counts.retransmits++
		c.env.totals.Retransmits++
	}
	c.rtt.tentative = c.state == SynSent && c.rtt.synsSent == 0 && (n > 0 || c.env.optionOutput.Tentative)
	c.owed.syn = false
	c.timeSYN(now)
	return c.build(&h, options, n, out)
}

func (c *Conn) outputAck(now Time, seq segment.Seq, out *Outbound) bool {
	options := c.writeOptions(now, segment.ACK, c.sackBlocks())
	h := c.header(seq)
	return c.build(&h, options, 0, out)
}

// outputEarlierAck acknowledges the data that came before the ECN echo changed.
func (c *Conn) outputEarlierAck(now Time, out *Outbound) bool {
	c.ecn.oweEarlier = false
	h := segment.Header{Seq: c.acceptableSeq(), Ack: c.ecn.earlier, Flags: segment.ACK}
	h.Window = c.offerWindow(c.ecn.earlier)
	if !c.ecn.echo {
		h.Flags |= segment.ECE
	}
	return c.build(&h, c.writeOptions(now, segment.ACK, nil), 0, out)
}

// header returns the header of an ordinary segment, which settles any ACK owed.
func (c *Conn) header(seq segment.Seq) segment.Header {
	h := segment.Header{Seq: seq, Ack: c.rcv.nxt, Flags: segment.ACK, Window: c.offerWindow(c.rcv.nxt)}
	if c.ecn.echo {
		h.Flags |= segment.ECE
	}
	if c.snd.up != c.snd.una && c.snd.up.After(seq) {
		// The pointer names the first byte after the urgent data (MUST-62), or
		// as far towards it as the field reaches (MUST-31).
		h.Flags |= segment.URG
		h.Urgent = uint16(min(c.snd.up.Sub(seq), 0xffff))
	}
	c.ackSent()
	return h
}

func (c *Conn) ackSent() {
	c.rcv.acked = c.rcv.nxt
	c.rcv.dsack = segment.Range{}
	c.owed.ack = false
	c.timers[timerAck] = 0
}

// build fills out with a segment that carries n bytes of the send buffer.
func (c *Conn) build(h *segment.Header, options []byte, n int, out *Outbound) bool {
	h.SrcPort = c.localPort
	h.DstPort = c.remotePort
	out.Header = h.Append(out.Header[:0], options)
	out.Payload = out.Payload[:0]
	out.SegmentSize = 0
	out.Fragment = c.size.fragment
	out.TOS = c.dscp << 2         // SHLD-22
	out.TTL = c.policy.config.TTL // MUST-49
	if n > 0 {
		// A SYN's data starts one after its sequence number.
		out.Payload = c.snd.data.appendPieces(out.Payload, max(h.Seq.Sub(c.snd.start), 0), n)
	}
	return !c.options.signed || c.sign(out)
}

func padded(n int) int { return (n + 3) &^ 3 }
