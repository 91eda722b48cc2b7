package core

import (
	"cmp"
	"time"

	"github.com/stackhost/stackhost/core/segment"
)

// minSegment is the least MSS that we honour. Below it, a peer could make us
// spend a packet and a record on every few bytes.
const minSegment = 48

// segmentSize is the limits on a segment's options and data together.
type segmentSize struct {
	link     uint16 // by our own link; also what we announce (MUST-67, SHLD-6)
	peer     uint16
	path     uint16 // by ICMP or by probing
	burst    uint16
	overhead uint8 // the options of every segment, padded
	ipv6     bool
	fragment bool // the path is narrower than we are willing to go
}

func (z *segmentSize) init(p Path) {
	z.link = uint16(min(max(p.MaxSegment, 8), 0xffff))
	z.burst = uint16(min(max(p.MaxBurst, 0), 0xffff))
	z.ipv6 = p.IPv6
	z.path = z.link
	z.peer = uint16(z.assumed())
}

// assumed returns the MSS of a peer that announces none (MUST-15).
func (z *segmentSize) assumed() int {
	if z.ipv6 {
		return 1220
	}
	return 536
}

// floor returns the least to which news of the path lowers the size.
func (z *segmentSize) floor() int {
	if z.ipv6 {
		return 1220
	}
	return 512
}

func (z *segmentSize) agree(terms *Terms) {
	z.peer = uint16(min(max(cmp.Or(terms.MSS, z.assumed()), minSegment), 0xffff))
	z.overhead = uint8(min(padded(max(terms.Overhead, 0)), z.optionRoom()))
}

func (z *segmentSize) current() int { return int(min(z.peer, z.path)) }
func (z *segmentSize) ceiling() int { return int(min(z.peer, z.link)) }

// mss returns the effective send MSS (RFC 9293 §3.7.1, MUST-16).
func (z *segmentSize) mss() int { return z.current() - int(z.overhead) }

// optionRoom always leaves room for some data.
func (z *segmentSize) optionRoom() int { return min(segment.MaxOptionsLen, (z.current()-1)&^3) }

// mtuSearch looks for the largest segment that gets through (RFC 4821), once
// ICMP or repeated timeouts have lowered the size. It tries the full size first,
// and then halves the gap.
type mtuSearch struct {
	resumeAt Time
	probe    segment.Range // in flight, unless empty
	tooBig   uint16        // the least size that failed, or zero
}

const (
	mtuSearchPause     = 10 * time.Minute // RFC 1191 §6.3, RFC 4821 §7.3
	mtuSearchPrecision = 8
	blackHoleTimeouts  = 3
	blackHoleSegment   = 1024
)

func (m *mtuSearch) probing(r segment.Range) bool {
	return m.probe.Len() > 0 && r.Start.Before(m.probe.End) && r.End.After(m.probe.Start)
}

// mtuProbeSize returns the data for a probe, if one should be sent next.
func (c *Conn) mtuProbeSize(now Time) int {
	s := c.sender
	z := &c.size
	if z.current() == z.ceiling() || c.policy.config.NoMTUProbing || z.fragment {
		return 0 // there is nothing to search for
	}
	paused := now < s.search.resumeAt || s.search.probe.Len() > 0
	repairing := s.recovery.phase != PhaseOpen || s.force
	if paused || repairing {
		return 0
	}
	size := z.ceiling()
	if s.search.tooBig != 0 {
		size = min((z.current()+int(s.search.tooBig))/2, size)
	}
	// Enough must follow the probe for its loss to show without a timeout.
	n := size - int(z.overhead)
	room := min(c.snd.unsent(), c.snd.edge().Sub(c.snd.nxt), c.congestionWindow())
	if room < n+(dupThresh+1)*z.mss() {
		return 0
	}
	return n
}

func (c *Conn) confirmMTU(now Time) {
	m := &c.sender.search
	if m.probe.Len() > 0 && !c.snd.una.Before(m.probe.End) {
		size := m.probe.Len() + int(c.size.overhead)
		m.probe = segment.Range{}
		c.resize(now, max(min(size, c.size.ceiling()), c.size.current()))
		c.pauseSearchIfDone(now)
	}
}

func (c *Conn) failMTUProbe(now Time) {
	m := &c.sender.search
	m.tooBig = uint16(m.probe.Len() + int(c.size.overhead))
	m.probe = segment.Range{}
	c.pauseSearchIfDone(now)
}

func (c *Conn) pauseSearchIfDone(now Time) {
	if m := &c.sender.search; m.tooBig != 0 && int(m.tooBig)-c.size.current() <= mtuSearchPrecision {
		*m = mtuSearch{resumeAt: now + mtuSearchPause}
	}
}

// suspectBlackHole tries smaller segments when large ones keep vanishing
// (RFC 4821 §7.7).
func (c *Conn) suspectBlackHole(now Time) {
	if c.policy.config.NoMTUProbing || c.life.backoffs < blackHoleTimeouts {
		return
	}
	stuck := min(c.snd.outstanding()+int(c.size.overhead), c.size.current())
	for _, size := range [...]int{max(blackHoleSegment, c.size.floor()), c.size.floor()} {
		if size < stuck {
			c.sender.search = mtuSearch{}
			c.resize(now, size)
			return
		}
	}
}

// TooBig acts on an ICMP message that the segment at seq exceeded maxSegment, in
// the sense of Path.MaxSegment (RFC 1191, RFC 8201). It reports whether the
// message is believed.
//
// Engine only.
func (c *Conn) TooBig(now Time, seq segment.Seq, maxSegment int) bool {
	if !c.inFlightAt(seq) {
		return false
	}
	c.retryPlainSYN()
	z := &c.size
	s := c.sender
	size := max(maxSegment, z.floor())
	fragment := maxSegment < z.floor() && !z.ipv6
	probed := s != nil && s.search.probing(segment.Range{Start: seq, End: seq + 1})
	known := size >= int(z.path) && (z.fragment || !fragment)
	if known && !probed {
		return true
	}
	fitted := maxSegment >= z.current() && !probed
	z.fragment = z.fragment || fragment
	c.resize(now, min(size, int(z.path)))
	if s == nil || fitted {
		return true
	}
	// What was too big is lost, but not to congestion (RFC 1191 §6.4).
	for rec := s.board.oldest; rec != nil; {
		next := rec.value.newer
		tooBig := c.snd.dataIn(rec.Range)+int(z.overhead) > maxSegment
		if probed {
			tooBig = s.search.probing(rec.Range)
		}
		if tooBig {
			c.requeue(rec)
		}
		rec = next
	}
	s.search = mtuSearch{resumeAt: now + mtuSearchPause}
	return true
}

func (c *Conn) resize(now Time, size int) {
	before := c.size.mss()
	c.size.path = uint16(size)
	if c.size.mss() != before && c.sender != nil {
		c.tell(c.newEvent(now, EventMSS))
	}
}

// SetPath tells the connection that its packets now take another way.
//
// Engine only.
func (c *Conn) SetPath(now Time, p Path) {
	z := &c.size
	fresh := segmentSize{}
	fresh.init(p)
	size := min(z.path, fresh.link)
	if z.path == z.link {
		size = fresh.link
	}
	z.link = fresh.link
	z.burst = fresh.burst
	c.resize(now, max(int(size), int(z.overhead)+1))
	z.link = max(z.link, z.path)
}
