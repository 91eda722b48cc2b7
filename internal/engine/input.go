package engine

import (
	"encoding/binary"
	"errors"
	"syscall"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/ip"
)

// Input processes packets that arrived on a link, and queues the answers.
func (e *Engine) Input(now core.Time, link int, batch []drivers.Packet) {
	for i := range batch {
		e.receive(now, link, &batch[i])
	}
	e.settle(now)
}

func (e *Engine) receive(now core.Time, link int, p *drivers.Packet) {
	d := &e.datagram
	in := &e.in
	switch {
	case !e.ip.Input(now, link, p, d):
		return
	case now < e.quietUntil:
		e.drop("quiet_time")
		return
	case d.Error != nil:
		e.receiveError(now, d)
		return
	case in.Parse(d.Payload) != nil || in.SrcPort == 0 || in.DstPort == 0:
		e.drop("malformed_segment")
		return
	}
	in.Local = d.Local
	in.Remote = d.Remote
	in.TOS = d.TOS
	in.Security = d.Security
	in.SegmentSize = d.SegmentSize
	in.NoEarlyData = false

	c := e.conns.find(in.Local, in.Remote, in.DstPort, in.SrcPort)
	if c == nil {
		e.receiveUnknown(now)
		return
	}
	if c.list == &e.timeWaits && isSYN(in) {
		if l := e.findListener(in); l != nil && l.answer(now, c) {
			return
		}
	}
	if l := c.listener; l != nil && !c.opened && isACK(in) {
		if l.full() {
			e.drop("backlog_full") // the handshake ends when one side repeats itself
			return
		}
		if l.redeem(now, c) {
			return
		}
	}
	e.deliver(now, c)
}

func isSYN(in *core.Inbound) bool {
	return in.Flags&(segment.SYN|segment.ACK|segment.RST) == segment.SYN
}

func isACK(in *core.Inbound) bool {
	return in.Flags&(segment.SYN|segment.ACK|segment.RST) == segment.ACK
}

// deliver gives the present segment to its connection.
func (e *Engine) deliver(now core.Time, c *Conn) {
	in := &e.in
	if len(e.datagram.ReturnRoute) > 0 && !c.ownRoute && c.tcp.Expects(in) { // RFC 9293 §3.9.2.1, SHLD-24
		if path, err := e.ip.Reply(&e.datagram, ip.PathOptions{Security: c.tcp.Config().Security}); err == nil {
			c.moved = c.moved || path.Link() != c.path.Link()
			c.path.Follow(&path)
			c.tcp.SetPath(now, corePath(&path))
		}
	}
	if c.tcp.Input(now, in) {
		e.transmit(now, c)
	}
	e.touch(c)
}

// receiveUnknown handles a segment that belongs to no connection.
func (e *Engine) receiveUnknown(now core.Time) {
	in := &e.in
	if l := e.findListener(in); l != nil {
		switch {
		case isSYN(in):
			l.answer(now, nil)
			return
		case !in.Flags.Has(segment.ACK): // RFC 9293 §3.10.7.2
			e.drop("no_connection")
			return
		case isACK(in) && l.redeem(now, nil):
			return
		}
	}
	e.drop("no_connection")
	path, err := e.ip.Reply(&e.datagram, ip.PathOptions{Security: in.Security})
	if err == nil && core.Refuse(in, e.ttl, &e.out) {
		e.sendUnlessBlocked(now, &path)
	}
}

// receiveError hands an ICMP error to the connection whose segment it quotes.
func (e *Engine) receiveError(now core.Time, d *ip.Datagram) {
	quote := d.Payload
	c := e.conns.find(d.Local, d.Remote, binary.BigEndian.Uint16(quote), binary.BigEndian.Uint16(quote[2:]))
	seq := segment.Seq(binary.BigEndian.Uint32(quote[4:]))
	believed := false
	switch {
	case c == nil:
	case errors.Is(d.Error.Err, syscall.EADDRNOTAVAIL): // from IP itself: no ICMP message means that
		c.tcp.Fail(d.Error.Err)
		believed = true
	case d.Error.MTU != 0:
		believed = c.tcp.TooBig(now, seq, d.Error.MTU-c.path.HeaderLen()-segment.HeaderLen)
	default:
		believed = c.tcp.Unreachable(seq, d.Error.Err, d.Error.Hard)
	}
	if believed {
		e.touch(c)
	} else {
		e.drop("icmp_not_in_flight")
	}
}
