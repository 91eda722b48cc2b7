package netem

import "time"

// Path carries values of type T. The times given to it count from its start and
// must not go back. It is not safe for concurrent use.
type Path[T any] struct {
	config Config
	chance chance
	link   link
	codel  codel

	queue  ring[Event[T]] // At is when each joined
	queued int            // bytes
	// latest is the last arrival so far, before any delay of a packet's own.
	latest time.Duration
	due    schedule[T]
}

// New returns an empty path.
func New[T any](config Config, seed uint64) *Path[T] {
	p := &Path[T]{chance: newChance(seed)}
	p.Set(0, config)
	return p
}

// Config returns what New or Set was last given.
func (p *Path[T]) Config() Config { return p.config }

// Set changes the path for packets that have not yet left the queue. A smaller
// queue keeps what it holds.
func (p *Path[T]) Set(now time.Duration, config Config) {
	p.advance(now)
	p.link.set(now, config.Rate, config.Trace)
	if !config.CoDel {
		p.codel = codel{}
	}
	p.config = config
}

// Send offers a packet. Pop reports its fate, even if it is dropped at once.
func (p *Path[T]) Send(now time.Duration, packet Packet[T]) {
	p.advance(now)
	c := &p.config
	e := Event[T]{Packet: packet, At: now}
	switch {
	case c.Down:
		e.Drop = DropOutage
	case p.chance.loses(c, packet.Data):
		e.Drop = DropLoss
	case c.Queue > 0 && p.queue.len > 0 && p.queued+packet.Size > c.Queue:
		e.Drop = DropQueue
	default:
		e.Marked = packet.ECT && c.MarkAbove > 0 && p.queued > c.MarkAbove
		p.queue.push(&e)
		p.queued += packet.Size
		p.advance(now)
		return
	}
	p.due.push(&e)
}

// Deadline returns a time before which Pop has nothing, or false if the path is
// empty. Pop may have nothing then either, and the deadline then moves on.
func (p *Path[T]) Deadline() (time.Duration, bool) {
	next := p.due.first()
	if p.queue.len == 0 {
		if next == nil {
			return 0, false
		}
		return next.At, true
	}
	at := p.link.ready(p.queue.first().At)
	if c := &p.config; !c.CoDel {
		// Nothing that leaves the queue shows before it has crossed the path,
		// which spares the caller a wake-up for each packet.
		at += max(c.Delay-c.Jitter, 0)
	}
	if next != nil {
		at = min(at, next.At)
	}
	return at, true
}

// Pop returns the earliest event that is due, or false if none is.
func (p *Path[T]) Pop(now time.Duration) (e Event[T], ok bool) {
	p.advance(now)
	if next := p.due.first(); next != nil && next.At <= now {
		e = *next
		ok = true
		p.due.remove(next)
	}
	return e, ok
}

// Queued returns the bytes that wait for the bottleneck.
func (p *Path[T]) Queued(now time.Duration) int {
	p.advance(now)
	return p.queued
}

// advance serves the queue up to now. Each packet is served at its own time,
// so the results do not depend on how often the caller looks.
func (p *Path[T]) advance(now time.Duration) {
	for p.queue.len > 0 && p.link.free <= now {
		e := p.queue.first()
		start := p.link.ready(e.At)
		if start > now {
			return
		}
		p.queued -= e.Size
		e.Sojourn = start - e.At
		if p.config.CoDel && p.codel.signals(&p.config, start, e.Sojourn, e.Size, p.queued) {
			if e.ECT {
				e.Marked = true
			} else {
				e.At = start
				e.Drop = DropCoDel
			}
		}
		if e.Drop == Delivered {
			p.propagate(e, p.link.transmit(start, e.Size))
		}
		p.due.push(e)
		p.queue.pop()
	}
}

// propagate settles when a packet arrives whose last bit left at sent.
func (p *Path[T]) propagate(e *Event[T], sent time.Duration) {
	c := &p.config
	p.latest = max(p.latest, sent+max(c.Delay+p.chance.jitter(c.Jitter), 0))
	e.At = p.latest + max(e.Extra, 0)
	if happens(&p.chance.reorder, c.Reorder) {
		if c.ReorderDelay > 0 {
			e.At += c.ReorderDelay
		} else {
			e.At += max(c.Delay/4, time.Millisecond)
		}
	}
	e.Duplicated = happens(&p.chance.duplicate, c.Duplicate)
}
