package netem

import "time"

// link is the bottleneck's transmitter.
type link struct {
	rate  int64
	trace *Trace
	free  time.Duration // when the last packet has left

	// owed is what rounding has left off free, in nanoseconds times rate. Without
	// it a fast link would be too fast.
	owed int64

	next   int64 // the trace's first unused chance
	credit int   // bytes left of the chance at free
}

func (l *link) set(now time.Duration, rate int64, trace *Trace) {
	if rate != l.rate || trace != l.trace {
		*l = link{rate: rate, trace: trace, free: max(l.free, now)}
	}
}

// ready returns when a packet that has waited since t can start.
func (l *link) ready(t time.Duration) time.Duration {
	if l.trace == nil || l.credit > 0 && t <= l.free {
		return max(t, l.free)
	}
	return l.trace.at(l.chanceFrom(max(t, l.free)))
}

// chanceFrom returns the first unused chance that is not before t.
func (l *link) chanceFrom(t time.Duration) int64 {
	if l.trace.at(l.next) >= t {
		return l.next
	}
	return l.trace.before(t)
}

// transmit sends a packet at a time that ready gave, and returns when it has left.
func (l *link) transmit(start time.Duration, size int) time.Duration {
	switch {
	case l.trace != nil:
		if start > l.free || l.credit == 0 {
			l.next = l.chanceFrom(start)
			l.credit = 0
			l.free = start
		}
		size += tunHeader
		for l.credit < size {
			l.credit += chanceBytes
			l.free = l.trace.at(l.next)
			l.next++
		}
		l.credit -= size
	case l.rate > 0:
		work := int64(size)*8*int64(time.Second) + l.owed
		l.free = start + time.Duration(work/l.rate)
		l.owed = work % l.rate
	default:
		l.free = start
	}
	return l.free
}
