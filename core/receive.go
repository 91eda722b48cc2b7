package core

import (
	"cmp"
	"time"

	"github.com/stackhost/stackhost/core/segment"
)

// window returns RCV.WND.
func (r *receiveSpace) window() int { return r.edge.Sub(r.nxt) }

// unread returns how many bytes wait for the application.
func (r *receiveSpace) unread() int {
	if r.fin {
		return r.nxt.Sub(r.start) - 1
	}
	return r.nxt.Sub(r.start)
}

// limit returns where data must end: at the window's edge, or at an early FIN.
func (r *receiveSpace) limit() segment.Seq {
	if r.held != nil && r.held.hasFIN {
		return r.held.fin
	}
	return r.edge
}

// irregular reports whether the next ACK tells of a hole or a duplicate.
func (r *receiveSpace) irregular() bool { return r.held != nil || r.dsack.Len() > 0 }

func (r *receiveSpace) freeIfEmpty(env *Env) {
	if r.unread() == 0 && r.held == nil {
		env.memory.free(&r.data)
	}
}

// takeText stores text that lies wholly in the window.
func (c *Conn) takeText(now Time, seq segment.Seq, text []byte, segmentSize int) {
	r := &c.rcv
	if seq != r.nxt {
		c.holdText(seq, text) // SHLD-31
		return
	}
	n := c.fillLoan(now, text)
	if n < len(text) {
		n += c.env.memory.write(&r.data, r.unread(), text[n:], r.unread() == 0)
	}
	if n < len(text) {
		c.env.drop("out_of_memory")
		c.owed.ack = true
	}
	r.nxt = seq.Add(n)
	if r.held != nil {
		c.fillHole(segment.Range{Start: seq, End: r.nxt})
	}
	c.counts.received += int64(r.nxt.Sub(seq))
	if r.discard {
		c.consume(r.unread())
	}
	c.scheduleAck(now, cmp.Or(segmentSize, len(text)))
}

// fillLoan hands text straight to a waiting reader, and returns how much. Urgent
// data is buffered instead, so that it is reported before it is read.
func (c *Conn) fillLoan(now Time, text []byte) int {
	r := &c.rcv
	if r.loan == nil || r.data != nil || r.held != nil || r.up != r.start || r.discard {
		return 0
	}
	n := copy(r.loan.Buffer[r.loan.Filled:], text)
	r.loan.Filled += n
	r.nxt = r.nxt.Add(n)
	r.start = r.nxt
	r.up = r.nxt
	c.tuneBuffer(now, n)
	return n
}

// consume drops n bytes that the application has read, or will not read.
func (c *Conn) consume(n int) {
	r := &c.rcv
	r.start = r.start.Add(n)
	r.up = r.up.Max(r.start)
	if r.unread() == 0 && (r.held == nil || r.held.ranges.count == 0) {
		c.env.memory.free(&r.data)
	} else {
		c.env.memory.advance(r.data, n)
	}
}

// ackPolicy decides which ACKs may be delayed (RFC 9293 §3.8.6.3, SHLD-18).
type ackPolicy struct {
	segment uint16 // the largest seen, which we take for the peer's full size
	quick   uint8  // full segments still to be acknowledged one by one
	short   bool   // the last segment was below full size
	// interactive says that the application has been answering promptly, so an
	// ACK can wait to ride on its answer.
	interactive bool
}

// quickAcks is how many segments get an ACK each while the peer's congestion
// window is likely to be small: at the start, and after a loss.
const quickAcks = 16

func (c *Conn) scheduleAck(now Time, size int) {
	r := &c.rcv
	a := &c.rcv.acks
	a.segment = max(a.segment, uint16(min(size, int(c.size.link))))
	a.short = size < int(a.segment)
	switch {
	case r.nxt.Sub(r.acked) > int(a.segment): // SHLD-19
		c.owed.ack = true
	case r.window() < int(a.segment): // no second segment can come
		c.owed.ack = true
	case a.quick > 0 && !a.short && !a.interactive:
		a.quick--
		c.owed.ack = true
	case c.timers[timerAck] == 0:
		c.timers[timerAck] = now + c.policy.config.AckDelay // MUST-40
	}
}

// scheduleAckOfFIN delays only for an application that answers promptly. It is
// likely to close promptly too, and then the ACK rides on its own FIN.
func (c *Conn) scheduleAckOfFIN(now Time, at segment.Seq) {
	if r := &c.rcv; c.state != Established || !r.acks.interactive || at != r.nxt || r.held != nil {
		c.owed.ack = true
	} else if c.timers[timerAck] == 0 {
		c.timers[timerAck] = now + c.policy.config.AckDelay
	}
}

// freeWindow returns the window that the buffer has room for, in whole units of
// the scale. When memory is short, that is little.
func (c *Conn) freeWindow() int {
	r := &c.rcv
	size := int(r.tune.size)
	if c.env.memory.short() {
		// Rounding must leave a whole step, or a closed window would never open.
		size = min(size, max(smallSize, c.windowStep()+1<<r.scale-1))
	}
	return min(max(size-r.unread(), 0)>>r.scale, 0xffff) << r.scale
}

// windowStep returns the least by which the window's edge moves, which avoids
// the silly window syndrome (RFC 9293 §3.8.6.2.2, MUST-39).
func (c *Conn) windowStep() int { return max(min(int(c.rcv.tune.size)/2, c.size.mss()), 1) }

// offerWindow returns the window field for a segment that acknowledges ack. The
// edge does not move left (SHLD-14).
func (c *Conn) offerWindow(ack segment.Seq) uint16 {
	r := &c.rcv
	if free := c.freeWindow(); free-r.window() >= c.windowStep() {
		r.edge = r.nxt.Add(free)
	}
	// Scaling forces us to round. Rounding up for ever would let small segments
	// push the edge without end, so past a margin we round down, and still
	// accept all that was offered (RFC 7323 §2.4).
	window := r.edge.Sub(ack)
	if size := int(r.tune.size); r.edge.Sub(r.start)-size < size/4 {
		window += 1<<r.scale - 1
	}
	window = min(window>>r.scale, 0xffff)
	r.edge = r.edge.Max(ack.Add(window << r.scale))
	return uint16(window)
}

// reopenWindow tells the peer, unprompted, when reading has doubled the window.
// Scaling alone doubles that of the SYN-ACK, which is not worth a segment.
func (c *Conn) reopenWindow() {
	free := c.freeWindow()
	offered := c.rcv.window()
	doubled := free >= 2*offered && free-offered >= c.windowStep()
	if doubled && c.state.receiving() && c.counts.received >= int64(offered) {
		c.owed.ack = true
	}
}

const initialReceiveBuffer = 128 << 10

// tuner grows the receive buffer to four times what the application reads in a
// round trip: two for the sender's slow start, and two for repairing losses.
type tuner struct {
	since Time
	rtt   time.Duration // as a receiver can measure it, from timestamps
	size  int32
	read  int32
}

func (t *tuner) time(now Time, in *Inbound, options *OptionResult) {
	// A short segment may come after a pause, which is no part of a round trip.
	if stamps := &options.Timestamps; stamps.Tick != 0 && len(in.Payload) >= 512 {
		if sample := max(now-stamps.EchoSent, 1); t.rtt == 0 || sample < t.rtt {
			t.rtt = sample
		} else {
			t.rtt += (min(sample, 2*t.rtt) - t.rtt) / 8
		}
	}
}

func (c *Conn) tuneBuffer(now Time, read int) {
	t := &c.rcv.tune
	t.read = int32(min(int(t.read)+read, MaxWindow/4))
	if !c.env.memory.short() {
		t.size = max(t.size, min(4*t.read, int32(c.policy.config.ReceiveBuffer)))
	}
	if now-t.since >= max(cmp.Or(t.rtt, c.rtt.smoothed, 100*time.Millisecond), time.Millisecond) {
		t.since = now
		t.read = 0
	}
}
