package bbr

import "github.com/stackhost/stackhost/core"

// bounds is a rate and a volume in flight.
type bounds struct{ rate, flight float64 }

var noBounds = bounds{unbounded, unbounded}

// lossRound is a round trip that starts afresh at its first loss, so that the
// response rests on a whole round of what the path delivered since.
type lossRound struct {
	round
	latest bounds // bw_latest and inflight_latest
	// runs counts the ACKs that revealed losses. A controller sees no sequence
	// numbers, so this stands in for the number of separate ranges lost.
	runs int
	lost bool
}

// measure reports whether a ends the round.
func (r *lossRound) measure(a *core.Ack) bool {
	r.latest = bounds{max(r.latest.rate, a.Rate.Rate), max(r.latest.flight, float64(a.Rate.Delivered))}
	if a.Lost > 0 {
		r.runs++
	}
	return r.advance(a)
}

// carryOver makes a the first sample of the next round.
func (r *lossRound) carryOver(a *core.Ack) {
	r.latest = bounds{a.Rate.Rate, float64(a.Rate.Delivered)}
	r.runs = 0
}

// adaptShortTerm reports whether s ends a round with loss. Unless a probe invited
// that loss, it eases the short-term bounds down to what the round delivered.
func (b *controller) adaptShortTerm(c *core.Control, s *sample) bool {
	if !s.lossRoundStart || !b.losses.lost {
		return false
	}
	b.losses.lost = false
	if b.state.probing() {
		return true
	}
	t := &b.shortTerm
	latest := b.losses.latest
	beta := b.settings.Beta
	if t.rate == unbounded {
		t.rate = b.maxBW.value()
	}
	if t.flight == unbounded {
		t.flight = float64(c.Window)
		if s.Phase == core.PhaseTimeout { // this window says nothing of the path
			t.flight = float64(max(c.Window, b.priorWindow))
		}
	}
	*t = bounds{max(latest.rate, beta*t.rate), max(latest.flight, beta*t.flight)}
	return true
}

// tooLossy judges the loss of so many bytes from the flight that d describes.
// Without SACK, one loss a round is all that can be seen.
func (b *controller) tooLossy(lost int, d core.Departure) bool {
	return float64(lost) > b.settings.LossThreshold*float64(d.InFlight) || lost > 0 && b.noSACK
}

// lose notes a loss. If it is one too many for a probe, the flight at which that
// happened becomes the long-term bound.
func (b *controller) lose(c *core.Control, e *core.Event) {
	b.beginEpisode(c)
	if !b.losses.lost {
		b.losses.lost = true
		b.losses.end = e.TotalDelivered
	}
	lost := int(min(e.TotalLost-e.Sent.TotalLost, core.MaxWindow))
	if !b.cycle.listening || !b.tooLossy(lost, e.Sent) {
		return
	}
	b.cycle.overshot = true
	b.cycle.listening = false
	if !e.Sent.AppLimited && !b.slowdown.covers(e.Sent) {
		// With offload e covers many segments, and the first of them were tolerable.
		limit := b.settings.LossThreshold
		size := float64(e.Bytes)
		before := float64(e.Sent.InFlight) - size
		tolerable := (limit*before - (float64(lost) - size)) / (1 - limit)
		b.longTerm = max(before+min(max(tolerable, 0), size), b.settings.Beta*b.targetFlight(c))
	}
	if b.state == up {
		b.episode.interrupted = interruptedProbe
		b.enterDown(&e.Flow)
	}
}

// heedMark responds to an ECN echo, which comes at most once a round. Marked data
// is delivered, so easing down to what was delivered would change nothing.
func (b *controller) heedMark(c *core.Control, e *core.Event) {
	if b.state == startup {
		b.pipeFilled = true
		b.enterDrain(c)
		return
	}
	if e.Outstanding <= minSegments*e.MSS && !e.AppLimited {
		b.marked.limit = max(min(e.Outstanding, c.Window)/2, e.MSS)
	}
	if b.state.probing() {
		b.enterDown(&e.Flow)
	}
	flight := float64(min(e.Outstanding, c.Window))
	kept := b.settings.Beta * flight
	// While part of the queue is clearly ours, giving up that part may be enough.
	if bdp := b.bdp(); flight > bdp*9/8 {
		kept = max(kept, bdp)
	}
	b.shortTerm.flight = min(b.shortTerm.flight, kept)
	b.cycle.cautious = false
	b.boundWindow(c)
}

// markedWindow is for a path so crowded that even BBR's least window is marked. There
// the window halves and grows as Reno's does, down to one segment (RFC 3168 §6.1.2).
type markedWindow struct {
	limit int // bytes, or zero if there is none
}

func (m *markedWindow) endRound(a *core.Ack) {
	if m.limit == 0 || a.Phase.Reducing() || !a.WindowLimited {
		return
	}
	m.limit += a.MSS
	if m.limit > minSegments*a.MSS {
		m.limit = 0
	}
}

// interruption is the search for bandwidth that a loss ended.
type interruption uint8

const (
	interruptedNothing interruption = iota
	interruptedStartup
	interruptedProbe
)

// episode is a loss recovery, with what to go back to if it proves needless.
type episode struct {
	shortTerm   bounds
	longTerm    float64
	overshot    bool
	interrupted interruption
	open        bool
}

func (b *controller) beginEpisode(c *core.Control) {
	b.saveWindow(c)
	if !b.episode.open {
		b.episode = episode{shortTerm: b.shortTerm, longTerm: b.longTerm, overshot: b.cycle.overshot, open: true}
	}
}

func (b *controller) endEpisode(c *core.Control) {
	if b.episode.open {
		b.episode.open = false
		b.restoreWindow(c)
		b.boundWindow(c)
	}
}

func (b *controller) undo(c *core.Control, f *core.Flow) {
	p := &b.episode
	b.losses.lost = false
	b.plateau = plateau{}
	b.shortTerm = bounds{max(b.shortTerm.rate, p.shortTerm.rate), max(b.shortTerm.flight, p.shortTerm.flight)}
	b.longTerm = max(b.longTerm, p.longTerm)
	b.cycle.overshot = b.cycle.overshot && p.overshot
	switch {
	case p.interrupted == interruptedStartup:
		b.pipeFilled = false
		c.Threshold = core.MaxWindow
		if b.state != probeRTT {
			b.state = startup
		}
	case p.interrupted == interruptedProbe && b.state != up && b.state != probeRTT:
		b.enterRefill(f)
	}
	p.interrupted = interruptedNothing
	b.restoreWindow(c)
	b.boundWindow(c)
	b.pace(c, gains[b.state].pacing)
}
