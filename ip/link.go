package ip

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"syscall"
	"time"

	"github.com/stackhost/stackhost/drivers"
)

const (
	batchSize  = 64   // packets from which senders are held back
	maxBacklog = 1024 // packets from which any more are dropped

	// A failing link is retried after 1, 2, 4, 8, 16, 16... ms. After about a
	// second of that, each further failure costs the oldest packet.
	firstRetry  = time.Millisecond
	maxDoubling = 4
	maxFailures = 64
)

type link struct {
	driver     drivers.Driver
	info       drivers.Info
	addresses  []netip.Prefix
	stats      LinkStats
	anyAddress bool
	ethernet   *ethernet // nil with IP framing

	waiting batch
	taken   batch // being written, unless it is empty

	// refused says that the driver has left packets, and not caught up since.
	// Those that wait then hold their own payload.
	refused  bool
	full     bool
	retryAt  time.Duration
	failures int // since the last packet went out, up to maxFailures
}

// slotOn queues an empty packet. One that is kept must be given no Tail.
func (l *Layer) slotOn(k *link) (out *drivers.Packet, kept bool) {
	if k.backlog() >= maxBacklog {
		l.drop(dropBacklog)
		l.overflow.empty()
		return l.overflow.add(), false
	}
	if !k.refused && k.waiting.borrowedIn == 0 {
		k.waiting.borrowedIn = l.marks + 1
	}
	return k.waiting.add(), k.refused
}

// backlog returns how many packets wait because the driver is behind.
func (k *link) backlog() int {
	switch {
	case k.refused: // what is being tried again may well come back
		return len(k.waiting.packets) + len(k.taken.packets)
	case len(k.taken.packets) > 0:
		return len(k.waiting.packets)
	}
	return 0
}

// crowded reports whether what is left of the backlog must be saved for connections.
func (k *link) crowded() bool { return k.backlog() >= maxBacklog/2 }

// Flush writes what waits for each link, as far as its driver takes it. A caller
// that shares the Layer under a lock can use Take and Written instead, and write
// outside the lock.
//
// Engine only.
func (l *Layer) Flush(now time.Duration) {
	for i := range l.links {
		for l.Ready(i) {
			n, err := l.links[i].driver.Write(l.Take(i))
			l.Written(now, i, n, err)
		}
	}
}

// Ready reports whether a link has packets to Take, and can be written to.
//
// Engine only.
func (l *Layer) Ready(link int) bool {
	k := &l.links[link]
	return len(k.waiting.packets) > 0 && len(k.taken.packets) == 0 && !k.full && k.retryAt == 0
}

// Take returns the packets of a link that is Ready, for the caller to write to
// the driver and then to report with Written.
//
// Engine only.
func (l *Layer) Take(link int) []drivers.Packet {
	k := &l.links[link]
	k.waiting, k.taken = k.taken, k.waiting
	return k.taken.packets
}

// Written takes what the driver's Write made of the packets from Take. Those that
// it left go first next time.
//
// Engine only.
func (l *Layer) Written(now time.Duration, link, n int, err error) {
	k := &l.links[link]
	for i := range n {
		k.stats.PacketsOut++
		k.stats.BytesOut += uint64(k.taken.packets[i].Len())
		k.failures = 0
	}
	if left := len(k.taken.packets) - n; left > 0 && l.fail(now, k, err) {
		n++
	}
	k.refused = n < len(k.taken.packets) || k.retryAt != 0
	if k.refused {
		k.taken.keepFrom(n, &k.waiting)
		k.waiting, k.taken = k.taken, k.waiting
	}
	k.taken.empty()
	if len(k.waiting.packets) == 0 {
		k.refused = false
		k.retryAt = 0
	}
}

// fail decides when to go on after err, and whether without the packet it is about.
func (l *Layer) fail(now time.Duration, k *link, err error) (dropped bool) {
	if errors.Is(err, drivers.ErrFull) {
		k.full = true
		return false
	}
	k.stats.WriteErrors++
	hopeless := slices.ContainsFunc([]error{syscall.EMSGSIZE, syscall.EINVAL, net.ErrClosed},
		func(e error) bool { return errors.Is(err, e) })
	dropped = hopeless || k.failures == maxFailures
	if dropped {
		l.drop(dropWrite)
	}
	if !hopeless {
		k.retryAt = now + firstRetry<<min(k.failures, maxDoubling)
		k.failures = min(k.failures+1, maxFailures)
	}
	return dropped
}

// Backlogged reports whether a link's driver is behind with its packets.
//
// Engine only.
func (l *Layer) Backlogged(link int) bool {
	return link != Loopback && (l.links[link].refused || l.links[link].crowded())
}

// Blocked reports whether senders should hold data back from a link: it is
// Backlogged, or has a whole batch to write.
//
// Engine only.
func (l *Layer) Blocked(link int) bool {
	return link != Loopback && (l.links[link].refused || len(l.links[link].waiting.packets) >= batchSize)
}

// Full reports whether a link has answered drivers.ErrFull. The caller then waits
// for the driver's WaitWritable and calls Resume.
//
// Engine only.
func (l *Layer) Full(link int) bool { return link != Loopback && l.links[link].full }

// Resume ends a link's being Full.
//
// Engine only.
func (l *Layer) Resume(link int) { l.links[link].full = false }

// Mark stands for the packets that were queued before some moment.
//
// Engine only.
type Mark uint64

// Mark returns a mark for all the packets queued so far.
//
// Engine only.
func (l *Layer) Mark() Mark {
	l.marks++
	return l.marks
}

// Released reports whether the payload of the packets before m is free to change:
// each has been written, copied or dropped.
//
// Engine only.
func (l *Layer) Released(m Mark) bool {
	for i := range l.links {
		if !l.ReleasedOn(i, m) {
			return false
		}
	}
	return true
}

// ReleasedOn is Released for the packets of one link.
//
// Engine only.
func (l *Layer) ReleasedOn(link int, m Mark) bool {
	return link == Loopback || !l.links[link].waiting.borrowsBefore(m) && !l.links[link].taken.borrowsBefore(m)
}
