package crosscheck

import (
	"slices"
	"testing"
	"time"
)

// reading is the state of the receiver after a packet has arrived.
type reading struct {
	at    time.Duration
	next  int64 // the sequence number that it expects
	bytes int64 // that the application has read
}

// receive passes the packets that arrived to the receiver.
func (f *flow) receive() {
	now := reading{next: -1}
	var held []*packet
	for _, p := range f.sent {
		if p.dropped != "" {
			continue
		}
		held = append(held, p)
		slices.SortFunc(held, func(a, b *packet) int { return int(a.start - b.start) })
		for len(held) > 0 && held[0].start <= now.next {
			now.next = max(now.next, held[0].end)
			if held[0].payload > 0 {
				now.bytes = max(now.bytes, held[0].start+int64(held[0].payload))
			}
			held = held[1:]
		}
		now.at = p.arrived
		f.readings = append(f.readings, now)
	}
}

// before returns the receiver's state just before t.
func (f *flow) before(t time.Duration) reading {
	i, _ := slices.BinarySearchFunc(f.readings, t, func(r reading, t time.Duration) int { return int(r.at - t) })
	if i == 0 {
		return reading{next: -1}
	}
	return f.readings[i-1]
}

// confirmPath holds our model of the path to what really came back.
func (f *flow) confirmPath(t *testing.T) {
	for _, r := range f.replies {
		sent := r.at - f.rtt/2
		low := f.before(sent).next
		high := f.before(sent + 1).next
		if r.ack < low || r.ack > high {
			t.Fatalf("%s: the reply at %v acknowledges %d, but the model has %d", f.name, r.at, r.ack, high)
		}
	}
}

// readAt returns when the application had read so many bytes, if it did within the run.
func (f *flow) readAt(bytes int64) (time.Duration, bool) {
	i := slices.IndexFunc(f.readings, func(r reading) bool { return r.bytes >= bytes })
	if i < 0 || f.readings[i].at > f.duration {
		return 0, false
	}
	return f.readings[i].at, true
}

// timeTransfers finds the completion times, and the period that the flow's figures cover.
func (f *flow) timeTransfers() {
	f.from = max(f.began, f.warmup)
	f.until = f.duration
	if f.stop > 0 {
		f.until = f.stop
	}
	if f.size > 0 || f.requests > 0 || f.until <= f.warmup {
		f.from = f.began
	}
	if f.size+f.response == 0 {
		return
	}
	asked := f.began
	// The client asks once the handshake has ended, with the first packet after the SYN.
	i := slices.IndexFunc(f.sent, func(p *packet) bool { return !p.syn && p.dropped == "" })
	if f.response > 0 && i >= 0 {
		asked = f.sent[i].arrived
	}
	for n := int64(1); asked <= f.until; n++ {
		done, ok := f.readAt(f.size + n*f.response)
		if !ok {
			f.unfinished = []float64{(f.until - asked).Seconds()}
			return
		}
		f.completions = append(f.completions, (done - asked).Seconds())
		if f.size > 0 || n == f.requests {
			f.until = done
			return
		}
		asked = done + f.think
	}
}

// lostReplies counts the packets that drew an answer which never came. One that fills
// a hole may also draw a window update, whose loss would leave no trace.
func (f *flow) lostReplies() (least, most int) {
	if f.ackLoss == 0 {
		return 0, 0 // such scenarios have no outage either
	}
	for _, p := range f.sent {
		if p.dropped != "" || p.start == p.end || p.arrived > f.duration {
			continue
		}
		due := p.arrived + f.rtt/2
		if !slices.ContainsFunc(f.replies, func(r *packet) bool { return r.at >= due && r.at <= due+f.ackDelay() }) {
			least++
			most++
		}
		if f.before(p.arrived).next < p.end && f.before(p.arrived+1).next > p.end {
			most++
		}
	}
	return least, most
}
