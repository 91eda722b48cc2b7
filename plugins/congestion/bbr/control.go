package bbr

import "github.com/stackhost/stackhost/core"

const (
	// pacingMargin keeps the rate just under the bandwidth, so that queues shrink.
	pacingMargin = 0.99
	// minSegments in flight keep data moving when every second one is acknowledged.
	minSegments = 4
	maxQuantum  = 64 << 10
)

func (b *controller) bandwidth() float64 { return min(b.maxBW.value(), b.shortTerm.rate) }
func (b *controller) bdp() float64       { return b.volume(b.bandwidth()) }

// rateInDoubt reports whether there is a sign that max_bw is more than the path gives:
// a lower rate behind a standing queue or, where the buffer is too small for one, a far lower rate.
func (b *controller) rateInDoubt(f *core.Flow) bool {
	if f.SmoothedRTT > b.delay.least.rtt*3/2 {
		return b.maxBW.latest < 0.9*b.maxBW.value()
	}
	return b.pipeFilled && b.maxBW.latest < 0.5*b.maxBW.value()
}

// volume returns what the path holds at a rate, without a queue.
func (b *controller) volume(rate float64) float64 {
	if b.delay.least.rtt == 0 {
		return b.initialWindow
	}
	return rate * b.delay.least.rtt.Seconds()
}

func (b *controller) targetFlight(c *core.Control) float64 { return min(b.bdp(), float64(c.Window)) }

// padded raises a volume to what offload needs: a burst waiting, one being sent
// and one at the receiver. The core sends bursts of a millisecond.
func (b *controller) padded(c *core.Control, volume float64) float64 {
	quantum := max(min(c.PacingRate/1000, maxQuantum), 2*b.mss)
	volume = max(volume, 3*quantum)
	if b.state == up {
		volume += 2 * b.mss // so that even a tiny flight grows
	}
	return volume
}

// cruisingBound is the long-term bound less some room for other flows to grow in.
func (b *controller) cruisingBound() float64 {
	return max(min(b.longTerm*(1-b.settings.Headroom), b.longTerm-b.mss), minSegments*b.mss)
}

func (b *controller) probeRTTWindow() float64 {
	return max(gains[probeRTT].window*min(b.bdp(), b.slowdown.pipe), minSegments*b.mss)
}

// pace sets the rate. Until the path has been filled, a low estimate only shows
// that little was sent, so the rate does not fall.
func (b *controller) pace(c *core.Control, gain float64) {
	if rate := gain * b.bandwidth() * pacingMargin; rate > c.PacingRate || b.pipeFilled && rate > 0 {
		c.PacingRate = rate
	}
}

// growWindow moves the window to its target: down at once, but up only by what
// was delivered.
func (b *controller) growWindow(c *core.Control, a *core.Ack) {
	target := b.padded(c, gains[b.state].window*b.bdp()+b.bunching.value())
	window := float64(c.Window)
	if b.pipeFilled {
		window = min(window+float64(a.Delivered), target)
	} else if window < target || float64(a.TotalDelivered) < b.initialWindow {
		window += float64(a.Delivered)
	}
	c.Window = toWindow(max(window, minSegments*b.mss))
}

// boundWindow applies the limits that congestion and ProbeRTT set.
func (b *controller) boundWindow(c *core.Control) {
	limit := b.longTerm
	switch b.state {
	case startup:
		limit = unbounded
	case cruise:
		limit = b.cruisingBound()
	case probeRTT:
		limit = min(b.cruisingBound(), b.probeRTTWindow())
	default:
	}
	c.Window = min(c.Window, toWindow(max(min(limit, b.shortTerm.flight), minSegments*b.mss)))
	if b.marked.limit > 0 {
		c.Window = min(c.Window, b.marked.limit)
	}
}

// saveWindow remembers the last window that neither loss nor ProbeRTT had cut.
func (b *controller) saveWindow(c *core.Control) {
	if !b.episode.open && b.state != probeRTT {
		b.priorWindow = 0
	}
	b.priorWindow = max(b.priorWindow, c.Window)
}

func (b *controller) restoreWindow(c *core.Control) { c.Window = max(c.Window, b.priorWindow) }

func toWindow(volume float64) int { return int(min(volume, core.MaxWindow)) }
