package lab

import (
	"time"

	"github.com/stackhost/stackhost/core/segment"
)

// judge tells a flow's spurious timeouts from its real ones, by what happened on
// the path and not by what the sender came to believe. A timeout is spurious if
// the oldest unacknowledged data would have been acknowledged without it.
type judge struct {
	onPath *packet // the flow's packets, in both directions
	opened bool
	// first follows the SYN; acked has reached the sender, and answered has left
	// the receiver; top is the end of all that was sent.
	first, acked, answered, top segment.Seq
	since                       time.Duration // when the sender began to wait

	spurious int64
	lost     time.Duration
}

// timeout awaits its verdict. It counts as real until a packet arrives to show otherwise.
type timeout struct {
	waited   time.Duration
	spurious bool
}

func (j *judge) sent(p *packet, flags segment.Flags) {
	p.prev = nil
	p.next = j.onPath
	j.onPath = p
	if p.next != nil {
		p.next.prev = p
	}
	switch {
	case !p.forward && flags&segment.ACK == 0:
		p.covers.End = j.acked
	case !p.forward:
		j.answered = j.answered.Max(p.covers.End)
	case !j.opened:
		iss := p.covers.Start
		j.opened = true
		j.first = iss.Add(1)
		j.acked = iss
		j.answered = iss
		j.top = p.covers.End
		j.since = p.sent
	default:
		if j.top == j.acked {
			j.since = p.sent
		}
		j.top = j.top.Max(p.covers.End)
	}
}

func (j *judge) ended(now time.Duration, p *packet, delivered bool) {
	if p.prev != nil {
		p.prev.next = p.next
	} else {
		j.onPath = p.next
	}
	if p.next != nil {
		p.next.prev = p.prev
	}
	for _, t := range p.cases {
		if delivered && !t.spurious {
			t.spurious = true
			j.spurious++
			j.lost -= t.waited
		}
	}
	p.cases = nil
	if delivered && !p.forward && p.covers.End.After(j.acked) {
		j.acked = p.covers.End
		j.since = now
	}
}

// expired opens the case of a timeout. The receiver has so many bytes in order.
func (j *judge) expired(now time.Duration, received int64) {
	t := &timeout{waited: now - j.since}
	j.since = now
	next := j.first + segment.Seq(received)
	arrived := received > 0 && next.After(j.acked)
	if arrived && !j.answered.After(j.acked) {
		j.spurious++ // the receiver is only delaying its ACK
		return
	}
	j.lost += t.waited
	for p := j.onPath; p != nil; p = p.next {
		if p.covers.End.After(j.acked) && (!p.forward || !p.covers.Start.After(j.acked)) {
			p.cases = append(p.cases, t)
		}
	}
}
