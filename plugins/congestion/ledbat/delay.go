package ledbat

import (
	"math"
	"slices"
	"time"

	"github.com/stackhost/stackhost/core"
)

const (
	unknown = time.Duration(math.MaxInt64)
	// peerTick is the tick of nearly every timestamp clock. TCP has no way to ask.
	peerTick = time.Millisecond
	// ackDelay is how long Linux, and this stack, let a lone segment wait for its ACK.
	ackDelay = 40 * time.Millisecond
)

// estimator turns ACKs into a queueing delay.
type estimator struct {
	oneWay, roundTrip filter
	peer              peerClock
	queueing          time.Duration
	usingOneWay       bool
	lastAck           core.Time
}

func (e *estimator) update(a *core.Ack) {
	if a.RTT <= 0 {
		return // there is no telling which transmission arrived
	}
	e.queueing = e.roundTrip.add(a, a.RTT)
	arrived, ok := e.peer.read(a)
	e.usingOneWay = ok
	if ok {
		// The offset between the clocks cancels against the base delay. Their
		// drift does not, but one way cannot have more queue than both.
		e.queueing = min(e.queueing, e.oneWay.add(a, arrived-a.Rate.Sent.At))
	}
	// Once a small window's segments travel far apart, every ACK is a delayed one. To take
	// that for a queue would keep the window small, and the segments apart, for good.
	lone := a.Acked > 0 && a.Delivered <= a.MSS && a.Now-e.lastAck >= ackDelay
	if lone && e.queueing >= ackDelay-2*peerTick {
		e.queueing = max(e.queueing-ackDelay, 0)
	}
	e.lastAck = a.Now
}

// peerClock follows the peer's timestamps, and checks their pace against ours.
type peerClock struct {
	started, wrong bool
	last           uint32
	now            core.Time // the peer's time, set to ours at the first reading
	start          core.Time
	longestRTT     time.Duration
}

// read returns when the peer sent a, if its clock can be trusted.
func (p *peerClock) read(a *core.Ack) (core.Time, bool) {
	if !a.Timestamps.Present || p.wrong {
		return 0, false
	}
	if !p.started {
		p.started = true
		p.last = a.Timestamps.Value
		p.now = a.Now
		p.start = a.Now
	}
	p.now += time.Duration(int32(a.Timestamps.Value-p.last)) * peerTick
	p.last = a.Timestamps.Value
	p.longestRTT = max(p.longestRTT, a.RTT)
	// The way back explains a gap of up to a round trip, and drift a thousandth.
	p.wrong = (p.now - a.Now).Abs() > p.longestRTT+2*peerTick+(a.Now-p.start)/1000
	return p.now, !p.wrong
}

// filter is the two lists of RFC 6817 §2.4.2, as rings.
type filter struct {
	base    []time.Duration // the least delay of each minute
	minute  int64
	current []sample
	next    int
}

type sample struct {
	at    core.Time
	delay time.Duration
}

func newFilter(s Settings) filter {
	return filter{
		base:    slices.Repeat([]time.Duration{unknown}, s.BaseHistory),
		current: slices.Repeat([]sample{{delay: unknown}}, s.CurrentFilter),
	}
}

// add takes a sample, and returns the present delay less the base delay.
func (f *filter) add(a *core.Ack, delay time.Duration) time.Duration {
	// Idle minutes count too, so a long pause forgets a path that may be gone.
	minute := int64(a.Now / time.Minute)
	size := int64(len(f.base))
	for m := max(f.minute, minute-size) + 1; m <= minute; m++ {
		f.base[m%size] = unknown
	}
	f.minute = minute
	f.base[minute%size] = min(f.base[minute%size], delay)

	f.current[f.next] = sample{a.Now, delay}
	f.next = (f.next + 1) % len(f.current)
	for _, s := range f.current {
		if a.Now-s.at <= a.SmoothedRTT { // §2.5: older samples are stale
			delay = min(delay, s.delay)
		}
	}
	return max(delay-slices.Min(f.base), 0)
}
