package core

import (
	"time"

	"github.com/stackhost/stackhost/core/segment"
)

// rack detects loss by time (RFC 8985 §6): data is lost once something sent
// after it has arrived, and a round trip and a reordering window have passed.
type rack struct {
	// The most recently sent data that has arrived, and its round trip.
	order uint64
	rtt   time.Duration
	end   segment.Seq

	highest     segment.Seq // RACK.fack
	dsackRound  segment.Seq // while inDSACKRound, D-SACKs count as one until this is acknowledged
	unexplained int32       // bytes retransmitted, less those reported as duplicates

	sacked       uint8 // records selectively acknowledged since SND.UNA moved, up to dupThresh
	widenings    uint8 // RACK.reo_wnd_mult, less one
	persist      uint8 // recoveries for which the widenings last
	reordering   bool
	inDSACKRound bool
}

const dupThresh = 3

// noteDelivered is steps 2 and 3. A doubtful retransmission may owe its ACK to
// an earlier copy.
func (r *rack) noteDelivered(piece segment.Range, t *transmission, rtt time.Duration, doubtful bool) {
	if !t.resent && piece.End.Before(r.highest) {
		r.reordering = true
	}
	sentLater := t.order > r.order || t.order == r.order && piece.End.After(r.end)
	if sentLater && !doubtful {
		r.order = t.order
		r.end = piece.End
		r.rtt = rtt
	}
}

// noteNeedless widens the reordering window, once a round trip, when the peer
// reports that a fast retransmission was a duplicate (step 4).
func (r *rack) noteNeedless(nxt segment.Seq) {
	if !r.inDSACKRound {
		r.inDSACKRound = true
		r.dsackRound = nxt
		r.reordering = true
		r.widenings = min(r.widenings, 254) + 1
		r.persist = 16
	}
}

func (r *rack) noteRecovered() {
	if r.persist > 0 {
		r.persist--
		if r.persist == 0 {
			r.widenings = 0
		}
	}
}

// slack is our addition for paths whose delays dwarf their round trip, where the
// RFC's cap of one SRTT would leave needless retransmissions going on for ever.
// It doubles with each widening, from 1 to 16 ms.
func (r *rack) slack() time.Duration {
	if r.widenings == 0 {
		return 0
	}
	return time.Millisecond << min(r.widenings-1, 4)
}

// reorderWindow is step 4.
func (c *Conn) reorderWindow() time.Duration {
	s := c.sender
	// A record can be a short segment or a whole burst, so both counts matter.
	enough := s.rack.sacked == dupThresh || c.sackedBytes() > (dupThresh-1)*c.size.mss()
	if !s.rack.reordering && (s.recovery.repairing() || enough) {
		return 0
	}
	return max(min((time.Duration(s.rack.widenings)+1)*c.rtt.least()/4, c.rtt.smoothed), s.rack.slack())
}

func (c *Conn) sackedBytes() int {
	return c.snd.outstanding() - int(c.sender.board.flight.bytes+c.sender.board.lost.bytes)
}

// detectLosses is step 5.
func (c *Conn) detectLosses(now Time) {
	s := c.sender
	r := &c.sender.rack
	c.timers[timerReorder] = 0
	for rec := s.board.oldest; rec != nil; rec = s.board.oldest {
		if overtaken := r.order > rec.value.order || r.order == rec.value.order && r.end.After(rec.Start); !overtaken {
			return
		}
		if due := rec.value.At + r.rtt + c.reorderWindow(); due > now {
			c.timers[timerReorder] = due
			c.timers[timerTailProbe] = 0
			return
		}
		c.declareLost(now, rec)
	}
}

// tailProbe is the tail loss probe (RFC 8985 §7), which draws an ACK when the
// last segments of a flight are lost and nothing else would.
type tailProbe struct {
	end         segment.Seq
	out, resent bool
	// unmeasured says that no round trip has been measured since the last probe.
	// Probing on could make every sample ambiguous, and hide a longer path.
	unmeasured bool
}

// peerAckDelay is the longest that we expect a peer to delay an ACK.
const peerAckDelay = 200 * time.Millisecond

// scheduleTailProbe is §7.2.
func (c *Conn) scheduleTailProbe(now Time) {
	s := c.sender
	c.timers[timerTailProbe] = 0
	possible := c.sack && !c.state.opening() && c.rtt.smoothed != 0
	probing := s.tail.out || s.tail.unmeasured
	repairing := s.recovery.repairing() || c.timers[timerReorder] != 0
	if !possible || probing || repairing || s.board.flight.last == nil {
		return
	}
	// The 2 ms keep a coarse clock or a busy peer from passing for a loss.
	wait := 2*c.rtt.smoothed + 2*time.Millisecond + s.rack.slack()
	if c.snd.outstanding() <= c.size.mss() {
		wait += peerAckDelay
	}
	c.timers[timerTailProbe] = min(now+wait, c.timers[timerRetransmit])
}

// sendTailProbe is §7.3: one new segment if there is one, else the last again.
func (c *Conn) sendTailProbe(now Time) {
	s := c.sender
	mss := c.size.mss()
	last := s.board.flight.last
	if last == nil || s.board.lost.first != nil || last.End.After(c.snd.edge()) {
		return
	}
	if fresh := c.nextNew(mss); fresh.Len() > 0 {
		s.tail = tailProbe{end: fresh.End, out: true}
	} else {
		if n := c.snd.dataIn(last.Range); n > mss {
			last = s.board.split(c.env, &s.board.flight, last, last.Start.Add(n-mss))
		}
		s.tail = tailProbe{end: last.End, out: true, resent: true, unmeasured: true}
		c.requeue(last)
	}
	s.force = true
	c.timers[timerRetransmit] = now + c.rtt.rto
}

// repairedByProbe is §7.4: it reports whether the ACK shows that a probe made
// good a loss, which calls for the same reduction as any other.
func (c *Conn) repairedByProbe(n *news) bool {
	t := &c.sender.tail
	if !t.out || c.snd.una.Before(t.end) {
		return false
	}
	arrivedTwice := n.dsack.Len() > 0 && n.dsack.End.Max(c.snd.end.Min(t.end)) == n.dsack.End
	needless := !t.resent || n.duplicate || arrivedTwice
	repaired := !needless && c.snd.una.After(t.end)
	t.out = !needless && !repaired
	return repaired
}
