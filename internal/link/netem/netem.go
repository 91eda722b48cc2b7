// Package netem models one direction of a network path. It reads no clock and
// starts no goroutine, so it serves virtual and real time alike, and the same
// seed and calls give the same results.
//
// A packet meets, in this order: an outage, loss, the queue, the bottleneck,
// delay with jitter, reordering and duplication.
package netem

import "time"

// Config describes a path. The zero value delivers everything at once.
// Shares are fractions of 1.
type Config struct {
	// Rate is the bottleneck's, in bits a second. Zero means no limit.
	Rate int64
	// Trace, unless nil, takes the place of Rate. It starts at time zero.
	Trace *Trace
	// Queue is how many bytes may wait; zero means no limit. An empty queue
	// takes a packet of any size.
	Queue int
	// MarkAbove, unless zero, marks each ECN-capable packet that finds more than
	// so many bytes waiting (RFC 8257 §3.1).
	MarkAbove int
	// CoDel manages the queue by RFC 8289. It marks ECN-capable packets in place
	// of dropping them. Target and Interval default to 5 ms and 100 ms.
	CoDel            bool
	Target, Interval time.Duration

	// Down drops all that is offered. What is already on its way arrives.
	Down bool
	// Loss is the share of packets lost at random.
	Loss float64
	// Burst, if above 1, gathers that same loss into runs of this mean length.
	Burst float64
	// LossEvery, unless zero, drops each Nth packet that has Data set.
	LossEvery int

	// Delay is one way. Jitter moves it by up to that much in either direction,
	// but neither jitter nor a change of Delay lets a packet overtake another.
	Delay, Jitter time.Duration
	// Reorder is the share of packets that are held back for ReorderDelay, by
	// default a quarter of Delay and at least 1 ms.
	Reorder      float64
	ReorderDelay time.Duration
	// Duplicate is the share of packets that arrive twice.
	Duplicate float64
}

// Packet is what a path needs to know of something that it carries.
type Packet[T any] struct {
	Value T
	// Size is in bytes, as the bottleneck counts them.
	Size int
	// Extra is more delay, after the bottleneck, for this packet alone.
	Extra time.Duration
	// ECT says that the packet may be marked, and Data that LossEvery counts it.
	ECT, Data bool
}

// Event is the fate of a packet. Each packet has exactly one.
type Event[T any] struct {
	Packet[T]
	// At is when it arrived or was dropped.
	At time.Duration
	// Sojourn is how long it waited in the queue.
	Sojourn time.Duration
	// Drop is Delivered, or why it was not.
	Drop Drop
	// Marked tells the caller to set CE, and Duplicated to deliver it twice.
	Marked, Duplicated bool
}

// Drop is why a packet was dropped.
type Drop uint8

// The values of Drop.
const (
	Delivered Drop = iota
	DropOutage
	DropLoss
	DropQueue
	DropCoDel
)

func (d Drop) String() string {
	return [...]string{"delivered", "outage", "loss", "queue", "codel"}[d]
}
