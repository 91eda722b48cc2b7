package ip

import "time"

// A timer is the time at which it is due, or zero if it is not set.

// atOnce is a time that has always passed, for code that is not told the time.
const atOnce time.Duration = 1

func isDue(at, now time.Duration) bool { return at != 0 && at <= now }

// earlier returns the timer that is due first.
func earlier(a, b time.Duration) time.Duration {
	if a == 0 || b != 0 && b < a {
		return b
	}
	return a
}

// Deadline returns when Tick is next needed, or zero if it is not. The time may
// have passed, as it has for a new layer with IPv6 on Ethernet.
//
// Engine only.
func (l *Layer) Deadline() time.Duration {
	next := earlier(l.fragments.deadline(), earlier(l.reportsAt, l.detection.due))
	if n := first(&l.probing); n != nil {
		next = earlier(next, n.due)
	}
	for i := range l.links {
		next = earlier(next, l.links[i].retryAt)
	}
	return next
}

// Tick lets links whose writes failed be tried again, gives up on old fragments,
// reports groups, and probes for duplicate addresses and neighbours.
//
// Engine only.
func (l *Layer) Tick(now time.Duration) {
	for i := range l.links {
		if isDue(l.links[i].retryAt, now) {
			l.links[i].retryAt = 0
		}
	}
	l.expireFragments(now)
	l.sendDueReports(now) // a group is joined before its address is probed (RFC 4862 §5.4.2)
	l.detectDuplicates(now)
	l.probeNeighbours(now)
}
