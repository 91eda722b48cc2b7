package crosscheck

import (
	"slices"
	"time"
)

// sender is what a flow's packets tell of its sending end, at one moment.
type sender struct {
	at       time.Duration
	una, top int64 // the oldest unacknowledged number, and the end of all that was sent
	// inFlight is what has been neither acknowledged nor reported in a SACK block.
	// While repairing, some of that may have been given up for lost.
	inFlight  int64
	repairing bool
	rtt       time.Duration // the latest sample
	timeouts  int
	mss       int64
}

type piece struct {
	span
	at     time.Duration
	resent bool
}

// tracker follows a sender through its packets.
type tracker struct {
	*flow
	now     sender
	pending []piece
	repair  int64         // the top at the last retransmission
	since   time.Duration // the last progress or timeout, or the start of the flight
	waiting time.Duration // the same, but for timeouts
	moments map[time.Duration]bool
}

func (f *flow) follow() {
	k := tracker{flow: f, now: sender{una: -1, top: -1}, moments: map[time.Duration]bool{}}
	for _, p := range f.packets {
		if p.reply {
			k.hear(p)
		} else if p.start < p.end {
			k.send(p)
		}
		if !p.reply && !p.syn && k.now.mss == 0 {
			k.now.mss = int64(p.room)
		}
		k.moments[p.at] = true
		k.now.at = p.at
		k.now.inFlight = 0
		for _, q := range k.pending {
			k.now.inFlight += q.end - max(q.start, 0)
		}
		k.now.repairing = k.now.una < k.repair || k.now.inFlight < k.now.top-max(k.now.una, 0)
		f.history = append(f.history, k.now)
	}
	if k.now.una < k.now.top && k.waiting+patience <= f.duration {
		f.failedAt = k.waiting + patience
	}
}

// take removes s from what is pending, and returns the pieces that it held.
func (k *tracker) take(s span) (taken []piece) {
	var kept []piece
	for _, q := range k.pending {
		for i, part := range []span{
			{q.start, min(q.end, s.start)}, {max(q.start, s.start), min(q.end, s.end)}, {max(q.start, s.end), q.end},
		} {
			switch {
			case part.start >= part.end:
			case i == 1:
				taken = append(taken, piece{part, q.at, q.resent})
			default:
				kept = append(kept, piece{part, q.at, q.resent})
			}
		}
	}
	k.pending = kept
	return taken
}

func (k *tracker) send(p *packet) {
	resent := p.start < k.now.top
	if k.now.una == k.now.top {
		k.since = p.at
		k.waiting = p.at
	}
	if resent {
		k.retransmits++
		k.repair = k.now.top
		k.take(p.span)
	}
	// The timer only ever starts at one of the flow's packets.
	if resent && p.start == k.now.una && k.moments[p.at-scriptedRTO(k.now.timeouts)] {
		k.now.timeouts++
		if k.shrinks && p.payload > 0 { // these flows send only full segments
			k.now.mss = int64(p.payload)
		}
		if k.needless(p.at) {
			k.spurious++
		} else {
			k.timeLost += p.at - k.since
		}
		k.since = p.at
	}
	k.pending = append(k.pending, piece{p.span, p.at, resent})
	k.now.top = max(k.now.top, p.end)
}

// needless reports whether the oldest data would have been acknowledged without the timeout.
func (k *tracker) needless(now time.Duration) bool {
	oldest := span{k.now.una, k.now.una + 1}
	dataComing := slices.ContainsFunc(k.sent, func(p *packet) bool {
		return p.at < now && p.holds(oldest) && p.dropped == "" && p.arrived > now
	})
	replyComing := slices.ContainsFunc(k.replies, func(r *packet) bool {
		return r.ack > k.now.una && r.at-k.rtt/2 <= now
	})
	replyDelayed := k.before(now).next > k.now.una && k.before(now-k.ackDelay()).next <= k.now.una
	return dataComing || replyComing || replyDelayed
}

func (k *tracker) hear(r *packet) {
	arrived := k.take(span{-1, r.ack})
	ambiguous := slices.ContainsFunc(arrived, func(q piece) bool { return q.resent })
	for _, b := range r.blocks {
		arrived = append(arrived, k.take(b)...)
	}
	arrived = slices.DeleteFunc(arrived, func(q piece) bool { return q.resent })
	if len(arrived) > 0 && !ambiguous && !r.syn {
		newest := slices.MaxFunc(arrived, func(a, b piece) int { return int(a.at - b.at) })
		k.now.rtt = r.at - newest.at
		if r.at >= k.from && r.at <= k.until {
			k.rtts = append(k.rtts, k.now.rtt.Seconds())
		}
	}
	if r.ack > k.now.una {
		k.now.una = r.ack
		k.since = r.at
		k.waiting = r.at
	}
}

// senderBefore returns the sender's state just before t.
func (f *flow) senderBefore(t time.Duration) sender {
	i, _ := slices.BinarySearchFunc(f.history, t, func(s sender, t time.Duration) int { return int(s.at - t) })
	return f.history[max(i-1, 0)]
}

// meanWindow is in segments, over the part of the period in which the connection was open.
func (f *flow) meanWindow() value {
	if f.congestion != "" {
		return anything
	}
	end := f.until
	if f.failedAt > 0 {
		end = min(end, f.failedAt)
	}
	var sum, open float64
	for i, s := range f.history {
		next := end
		if i+1 < len(f.history) {
			next = min(f.history[i+1].at, end)
		}
		if length := (next - max(s.at, f.from)).Seconds(); length > 0 && s.una >= 0 {
			sum += length * float64(scriptedWindow(s.una))
			open += length
		}
	}
	if open == 0 {
		return exactly(0)
	}
	return rounded(sum / open)
}
