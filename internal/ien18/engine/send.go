package engine

import (
	"errors"
	"net"
	"slices"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/internal/ien18/packet"
)

const (
	maxQueuedBytes   = 256 << 10
	maxQueuedLetters = 1024
)

// sender is the outgoing direction.
type sender struct {
	size          int // of the peer's buffers; zero until it is known
	isns          history
	unacked, next packet.Seq
	// The places of unacked and next, and the end of the peer's window.
	ackedPlace, place, edge int64

	queue  []letter
	queued int // bytes

	flight      []flight
	sent        int // how many of flight are thought to be on the path
	resendFirst bool
	roundStart  core.Time
	pace        pace

	synOwed, arqOwed, intOwed bool
	beforeInt                 int  // queued bytes that were written before the interrupt
	desynced                  bool // from a DSN until it is acknowledged
	closing, finSent          bool
	closedSecond              bool // the peer's FIN came before ours went
}

// letter is what is still unsent of one.
type letter struct {
	data []byte
	// stream lets later writes join it. open means that it has no end yet.
	stream, open bool
}

// continuedBy reports whether a write, of a stream or of a letter, adds to l.
func (l *letter) continuedBy(stream bool) bool { return l.open || stream && l.stream }

// flight is an unacknowledged segment. It is always repeated as it was cut.
type flight struct {
	span
	data   []byte
	sentAt core.Time
	copies int
}

// Write queues as much of b as there is room for. It ends a letter wherever the
// queue runs dry, so that the peer's user gets the data.
func (c *Conn) Write(b []byte) (int, error) { return c.write(b, true) }

// WriteLetter queues as much of b as there is room for. The letter ends with
// the last byte of b, so after a short count call it again with the rest.
func (c *Conn) WriteLetter(b []byte) (int, error) {
	if len(b) == 0 {
		return 0, errors.New("a letter needs at least one byte")
	}
	return c.write(b, false)
}

func (c *Conn) writeError() error {
	if c.err == nil && c.snd.closing {
		return net.ErrClosed
	}
	return c.err
}

func (c *Conn) write(b []byte, stream bool) (int, error) {
	s := &c.snd
	n := min(len(b), maxQueuedBytes-s.queued)
	if err := c.writeError(); err != nil || n == 0 || len(s.queue) == maxQueuedLetters {
		return 0, err
	}
	if last := len(s.queue) - 1; last < 0 || !s.queue[last].continuedBy(stream) {
		s.queue = append(s.queue, letter{})
	}
	l := &s.queue[len(s.queue)-1]
	*l = letter{data: append(l.data, b[:n]...), stream: stream, open: !stream && n < len(b)}
	s.queued += n
	return n, nil
}

// Interrupt sends INT after what has been written, or ahead of it if the window
// is shut. It returns false while an earlier one waits to be sent.
func (c *Conn) Interrupt() (bool, error) {
	s := &c.snd
	if err := c.writeError(); err != nil || s.intOwed {
		return false, err
	}
	s.intOwed = true
	s.beforeInt = s.queued
	return true, nil
}

func (s *sender) outstanding(f packet.Flags) bool {
	return slices.ContainsFunc(s.flight, func(sent flight) bool { return sent.has(f) })
}

// synUnanswered reports whether the latest SYN is out and nothing of it is acknowledged.
func (s *sender) synUnanswered() bool {
	return s.unacked == s.isns[len(s.isns)-1] && s.outstanding(packet.SYN)
}

// fits reports whether the window admits any of a segment. Controls need none.
func (s *sender) fits(f *span) bool { return f.length == 0 || max(f.dataPlace, s.ackedPlace) < s.edge }

// packetize cuts the next segment, and reports whether there was one.
func (c *Conn) packetize(now core.Time) bool {
	s := &c.snd
	if s.desynced && len(s.flight) == 0 {
		c.startSequence(now)
	}
	switch {
	case c.done:
		return false
	case s.synOwed && !c.established:
		return c.cut(packet.SYN|packet.ARQ, nil) // §2: ARQ goes with the buffer size
	case s.synOwed:
		return c.cut(packet.SYN, nil)
	case s.desynced || s.finSent || s.synUnanswered():
		return false // §1: there is no valid sequence to send in
	case s.intOwed && (s.beforeInt <= 0 || s.place >= s.edge):
		return !s.outstanding(controls) && c.control(packet.INT) // §1's rule
	case s.arqOwed:
		return c.control(packet.ARQ)
	case s.queued > 0:
		return c.cutData()
	case s.closing && len(s.flight) == 0:
		return c.control(packet.FIN)
	}
	return false
}

// control sends f, unless the last control number has come: that is DSN's (§1).
func (c *Conn) control(f packet.Flags) bool {
	if c.snd.next.Control() == 0o377 {
		f = packet.DSN
		c.engine.stats.Resynchronized++
	}
	return c.cut(f, nil)
}

func (c *Conn) cutData() bool {
	s := &c.snd
	l := &s.queue[0]
	n := min(len(l.data), c.engine.config.MTU-packet.HeaderSize, maxWindow)
	if s.intOwed {
		n = min(n, s.beforeInt)
	}
	if room := s.edge - s.place; room < int64(n) {
		if room <= 0 || len(s.flight) > 0 && room < int64(s.size) {
			return false // an ACK may bring room for more than a scrap
		}
		n = int(room)
	}
	data := l.data[:n]
	flags := packet.Flags(0)
	l.data = l.data[n:]
	s.queued -= n
	s.beforeInt = max(s.beforeInt-n, 0)
	if len(l.data) == 0 && !l.open {
		flags = packet.EOL
		*l = letter{}
		s.queue = s.queue[1:]
	}
	return c.cut(flags, data)
}

func (c *Conn) cut(flags packet.Flags, data []byte) bool {
	s := &c.snd
	size := c.snd.size
	if c.engine.config.OldWindowing {
		size = 0
	}
	f := flight{span: measure(s.next, flags, len(data), s.place, size), data: data}
	s.flight = append(s.flight, f)
	s.next = f.end
	s.place = f.endPlace
	s.synOwed = false
	s.desynced = f.has(packet.DSN)
	switch flags {
	case packet.INT:
		s.intOwed = false
	case packet.ARQ:
		s.arqOwed = false
	case packet.FIN:
		s.finSent = true
		s.closedSecond = c.rcv.fin
	default:
	}
	return true
}
