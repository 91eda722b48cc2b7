package crosscheck

import (
	"math"
	"slices"
	"time"
)

// path decides the fate of each packet that was sent, by the manual's description.
type path struct {
	*run
	queue  []*packet
	queued int
	data   int           // packets, for loss_every
	free   time.Duration // when the link has sent the last packet
	latest time.Duration // when that one is past the delay that all flows share
	// A trace's next unused line, and the bytes that are left of the one before.
	line, credit int
	codel        codel
}

func (e event) covers(t time.Duration) bool { return t >= e.at && (e.length == 0 || t < e.at+e.length) }

func (s *scenario) down(t time.Duration) bool {
	return slices.ContainsFunc(s.events, func(e event) bool { return e.outage && e.covers(t) })
}

func (s *scenario) conditions(t time.Duration) (rate int64, delay time.Duration) {
	rate = s.rate
	for _, e := range s.events {
		if e.covers(t) {
			delay += e.delay
		}
		if e.covers(t) && e.rate > 0 {
			rate = e.rate
		}
	}
	return rate, delay
}

func (s *scenario) lineTime(line int) time.Duration {
	n := len(s.trace)
	return time.Duration(line/n)*s.trace[n-1] + s.trace[line%n]
}

// capacity returns the bits that the link could carry from one time until another.
func (s *scenario) capacity(from, to time.Duration) (bits float64) {
	if s.trace != nil {
		for line := 0; s.lineTime(line) < to; line++ {
			if s.lineTime(line) >= from {
				bits += 8 * mtu
			}
		}
		return bits
	}
	edges := []time.Duration{from, to}
	for _, e := range s.events {
		edges = append(edges, min(max(e.at, from), to), min(max(e.at+e.length, from), to))
	}
	slices.Sort(edges)
	for i, t := range edges[:len(edges)-1] {
		if rate, _ := s.conditions(t); !s.down(t) {
			bits += float64(rate) * (edges[i+1] - t).Seconds()
		}
	}
	return bits
}

func (r *run) replay() {
	p := path{run: r}
	for _, sent := range r.sent {
		p.serve(sent.at)
		p.offer(sent)
	}
	p.serve(math.MaxInt64)
}

func (p *path) offer(sent *packet) {
	sent.left = sent.at
	if p.down(sent.at) {
		sent.dropped = "outage"
		return
	}
	if sent.payload > 0 {
		p.data++
	}
	nth := sent.payload > 0 && p.lossEvery > 0 && p.data%p.lossEvery == 0
	switch {
	case nth || p.loss > 0 && p.unanswered(sent):
		sent.dropped = "loss"
	case len(p.queue) > 0 && p.queued+sent.size > p.scenario.queue:
		sent.dropped = "queue"
	default:
		sent.marked = sent.ect && p.markAbove > 0 && p.queued > p.markAbove
		p.queue = append(p.queue, sent)
		p.queued += sent.size
	}
}

// unanswered finds random losses: the reply that the packet would have drawn is missing.
func (p *path) unanswered(sent *packet) bool {
	f := p.flows[sent.flow]
	if sent.start == sent.end { // a bare ACK was lost if the receiver repeats its FIN
		return sent.start > 0 && slices.ContainsFunc(f.replies, func(r *packet) bool { return r.fin && r.at > sent.at })
	}
	due := max(p.free, sent.at) + time.Duration(int64(p.queued+sent.size)*8e9/p.rate) + f.rtt
	i := slices.IndexFunc(f.replies, func(r *packet) bool { return r.at >= due })
	if i < 0 || f.replies[i].at > due+p.ackDelay() || !f.replies[i].covers(sent.span) {
		return true
	}
	blocks := f.replies[i].blocks
	reportedTwice := len(blocks) > 0 && sent.holds(blocks[0]) // RFC 2883
	return i > 0 && f.replies[i-1].covers(sent.span) && !reportedTwice
}

// serve sends the packets whose turn comes by now.
func (p *path) serve(now time.Duration) {
	for len(p.queue) > 0 {
		head := p.queue[0]
		start := p.turn(head)
		if start > now {
			return
		}
		p.queue = p.queue[1:]
		p.queued -= head.size
		head.left = start
		if p.scenario.codel && p.codel.objects(start, start-head.at, p.queued) {
			head.marked = head.ect
			if !head.ect {
				head.dropped = "codel"
				continue
			}
		}
		p.transmit(head, start)
	}
}

func (p *path) turn(head *packet) time.Duration {
	if p.trace == nil || p.credit > 0 && head.at <= p.free {
		return max(p.free, head.at)
	}
	p.credit = 0 // what nobody was waiting for is gone
	for p.lineTime(p.line) < head.at {
		p.line++
	}
	return p.lineTime(p.line)
}

func (p *path) transmit(head *packet, start time.Duration) {
	rate, delay := p.conditions(start)
	if p.trace == nil {
		p.free = start + time.Duration(int64(head.size)*8e9/rate)
	} else {
		for p.credit -= head.size + 4; p.credit < 0; p.line++ {
			p.credit += 1504
			p.free = p.lineTime(p.line)
		}
	}
	p.latest = max(p.latest, p.free+delay)
	head.arrived = p.latest + p.flows[head.flow].rtt/2
}

// codel is RFC 8289 §5, with its default target and interval.
type codel struct {
	firstAbove, dropNext time.Duration
	count, lastCount     int
	dropping             bool
}

func (c *codel) objects(now, sojourn time.Duration, backlog int) bool {
	const target, interval = 5 * ms, 100 * ms
	controlLaw := func(t time.Duration) time.Duration {
		return t + time.Duration(float64(interval)/math.Sqrt(float64(c.count)))
	}
	if sojourn < target || backlog <= mtu {
		c.firstAbove = 0
	} else if c.firstAbove == 0 {
		c.firstAbove = now + interval
	}
	okToDrop := c.firstAbove != 0 && now >= c.firstAbove
	switch {
	case !okToDrop:
		c.dropping = false
		return false
	case c.dropping && now < c.dropNext:
		return false
	case c.dropping:
		c.count++
		c.dropNext = controlLaw(c.dropNext)
		return true
	}
	delta := c.count - c.lastCount
	c.count = 1
	if delta > 1 && now-c.dropNext < 16*interval {
		c.count = delta
	}
	c.dropping = true
	c.dropNext = controlLaw(now)
	c.lastCount = c.count
	return true
}
