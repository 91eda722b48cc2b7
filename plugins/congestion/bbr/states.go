package bbr

import (
	"time"

	"github.com/stackhost/stackhost/core"
)

type state uint8

// Down, cruise, refill and up make the cycle that the draft calls ProbeBW.
const (
	startup  state = iota // double the rate each round until the path is full
	drain                 // empty the queue that this built
	down                  // empty the queue of the last probe
	cruise                // send at the measured rate
	refill                // lift the short-term bounds and fill the path again
	up                    // send faster, to see if there is more bandwidth
	probeRTT              // halve the flight, to see the round trip without a queue
)

// gains scale the bandwidth to a pacing rate, and the BDP to a window.
var gains = [...]struct{ pacing, window float64 }{
	startup:  {2.77, 2},
	drain:    {0.5, 2},
	down:     {0.9, 2},
	cruise:   {1, 2},
	refill:   {1, 2},
	up:       {1.25, 2.25},
	probeRTT: {1, 0.5},
}

func (s state) cycling() bool { return s >= down && s <= up }
func (s state) probing() bool { return s == startup || s == refill || s == up }

const (
	startupLossRuns  = 6 // separate losses in a round that end Startup
	maxDrainRounds   = 3
	probeRTTDuration = 200 * time.Millisecond
)

// advanceStartup leads through Startup and Drain. If s ends a round with loss,
// lossy is true.
func (b *controller) advanceStartup(c *core.Control, s *sample, lossy bool) {
	if b.state == startup && lossy && b.overflowed(s) {
		b.episode.interrupted = interruptedStartup
		b.pipeFilled = true
		b.longTerm = max(b.bdp(), b.losses.latest.flight)
	}
	if b.state == startup && b.pipeFilled {
		b.enterDrain(c)
	}
	// If the bandwidth was overestimated, the flight may never come down.
	if b.state == drain && (float64(s.InFlight) <= b.padded(c, b.bdp()) || b.cycle.rounds > maxDrainRounds) {
		b.enterDown(&s.Flow)
	}
}

// overflowed reports whether the losses of the round that s ends are too many,
// and too spread out, to be chance or a single burst.
func (b *controller) overflowed(s *sample) bool {
	if b.noSACK {
		return true
	}
	spreadOut := b.episode.open && b.losses.runs >= startupLossRuns
	return spreadOut && b.tooLossy(s.Rate.Lost, s.Rate.Sent)
}

func (b *controller) enterDrain(c *core.Control) {
	b.state = drain
	b.cycle.rounds = 0
	// BBR has no use for a threshold, but an algorithm that takes over does.
	c.Threshold = toWindow(b.padded(c, b.bdp()))
}

// slowdown is the progress of ProbeRTT.
type slowdown struct {
	began core.Time
	// pipe caps the BDP. The draft halves a BDP that may rest on a rate long gone, which
	// leaves a queue. That would then count as round trip, and raise the BDP further.
	pipe float64
	// until is zero while the flight is still coming down.
	until     core.Time
	roundDone bool
	// recovered is how much will have been delivered when the flight is back up.
	recovered int64
}

// covers reports whether ProbeRTT held back the flight that d was part of.
func (w *slowdown) covers(d core.Departure) bool {
	return d.At >= w.began && d.TotalDelivered < w.recovered
}

func (b *controller) advanceProbeRTT(c *core.Control, s *sample) {
	w := &b.slowdown
	// A pause has emptied the queue as well as ProbeRTT would.
	if stale := b.delay.add(s.Ack, b.settings.ProbeRTTInterval); stale && b.state != probeRTT && !b.resuming {
		b.saveWindow(c)
		b.state = probeRTT
		b.cycle.ending = true
		*w = slowdown{began: s.Now, pipe: unbounded}
		if b.rateInDoubt(&s.Flow) {
			w.pipe = b.volume(gains[up].pacing * b.maxBW.latest)
			// Startup ends too. Its plateau takes three rounds that ProbeRTT does not
			// cover, and behind such a queue there may never be one.
			b.pipeFilled = true
		}
		b.round.restart(&s.Flow)
	}
	b.resuming = b.resuming && s.Delivered == 0
	if b.state != probeRTT {
		return
	}
	w.recovered = s.TotalDelivered + int64(s.InFlight) + 1
	if w.until != 0 {
		w.roundDone = w.roundDone || s.roundStart
		if w.roundDone {
			b.finishProbeRTT(c, &s.Flow)
		}
	} else if float64(s.InFlight) <= b.probeRTTWindow() {
		w.until = s.Now + probeRTTDuration
		b.round.restart(&s.Flow)
	}
}

// finishProbeRTT leaves ProbeRTT if it has lasted long enough.
func (b *controller) finishProbeRTT(c *core.Control, f *core.Flow) {
	if b.slowdown.until == 0 || f.Now <= b.slowdown.until {
		return
	}
	b.delay.recent.at = f.Now
	b.shortTerm = noBounds
	b.state = startup
	b.restoreWindow(c)
	if b.pipeFilled {
		b.enterDown(f) // for its timers: there is no queue left to empty
		b.state = cruise
	}
}
