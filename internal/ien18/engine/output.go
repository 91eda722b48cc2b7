package engine

import (
	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/internal/ien18/packet"
)

// output sends what is due, and sets the timers for what is then outstanding.
func (c *Conn) output(now core.Time, emit func(packet.Packet)) {
	s := &c.snd
	r := &c.rcv
	if r.discard {
		r.read = r.place
		r.stops = nil
	}
	if gained := r.edge() - r.offered; c.established && !r.fin && gained > 0 {
		r.ackOwed = r.ackOwed || gained >= int64(r.capacity/4) || gained >= r.offered-r.place
		// The peer has stopped for this news, so it must arrive (§7).
		if r.shut && r.window() > 0 {
			s.arqOwed = true
		}
	}
	// Only bare ACKs tell the peer of a hole.
	for range min(r.duplicates, initialFlight) {
		emit(c.header(s.next, 0))
	}
	r.duplicates = 0

	if s.resendFirst && len(s.flight) > 0 {
		c.transmit(now, &s.flight[0], emit)
		s.sent = max(s.sent, 1)
	}
	s.resendFirst = false
	for s.sent < s.pace.allowed() {
		if s.sent >= len(s.flight) && !c.packetize(now) {
			break
		}
		if !s.fits(&s.flight[s.sent].span) {
			break
		}
		c.transmit(now, &s.flight[s.sent], emit)
		s.sent++
	}
	if r.ackOwed && len(r.isns) > 0 {
		emit(c.header(s.next, 0))
	}
	c.setTimers(now)
}

func (c *Conn) transmit(now core.Time, f *flight, emit func(packet.Packet)) {
	if f.length > 0 {
		c.engine.stats.DataSent++
	}
	if f.copies > 0 {
		c.engine.stats.Retransmitted++
	}
	f.sentAt = now
	f.copies++
	p := c.header(f.seq, f.flags)
	p.Data = f.data
	emit(p)
}

// header returns a packet with the current ACK and window, which are then no longer owed.
func (c *Conn) header(seq packet.Seq, flags packet.Flags) packet.Packet {
	r := &c.rcv
	p := packet.Packet{To: c.id.remote, From: c.id.local, Seq: seq, Flags: flags, Window: uint16(r.window())}
	if !c.established {
		p.Window = uint16(r.size) // §2: the peer takes the first window for the buffer size
	}
	if len(r.isns) > 0 {
		p.Flags = flags | packet.ACK
		p.Ack = r.next
	}
	r.ackOwed = false
	r.offered = r.place + int64(p.Window)
	r.shut = p.Window == 0
	return p
}
