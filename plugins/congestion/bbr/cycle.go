package bbr

import (
	"math"
	"time"

	"github.com/stackhost/stackhost/core"
)

const (
	// Probes are this far apart, and up to a second more so that flows take turns.
	leastProbeWait = 2 * time.Second
	maxProbeRounds = 63
	maxDoublings   = 30
)

// cycle is the progress of ProbeBW.
type cycle struct {
	probeAt core.Time // the next probe starts then at the latest
	rounds  int       // since the last probe, or since Drain began

	// The long-term bound rises by a segment for each step bytes of credit.
	credit, step float64
	doublings    uint8

	// listening says that losses are a verdict on a probe (is_bw_probe_sample).
	listening bool
	// ending says that a probe has stopped but its ACKs have not. No other value
	// of the draft's ack_phase has an effect.
	ending bool
	// overshot says that the last probe lost too much. The next is then cautious:
	// it turns back as soon as it touches the long-term bound.
	overshot, cautious bool
}

func (b *controller) enterDown(f *core.Flow) {
	y := &b.cycle
	dice := b.random.Uint64()
	y.rounds = int(dice & 1)
	y.probeAt = f.Now + leastProbeWait + time.Duration(dice>>1%uint64(time.Second))
	b.state = down
	y.ending = true
	b.losses = lossRound{round: b.losses.round}
	b.round.restart(f)
}

func (b *controller) enterRefill(f *core.Flow) {
	y := &b.cycle
	y.credit = 0
	y.doublings = 0
	y.cautious = false
	y.ending = false
	b.state = refill
	b.shortTerm = noBounds
	b.round.restart(f)
}

func (b *controller) enterUp(c *core.Control, s *sample) {
	b.state = up
	b.cycle.listening = true
	b.plateau = plateau{rate: s.Rate.Rate}
	b.round.restart(&s.Flow)
	b.steepen(c)
}

func (b *controller) advanceCycle(c *core.Control, s *sample) {
	if !b.pipeFilled || b.concludeProbe(s) {
		return
	}
	// The window trails the bound by an ACK, so compare them before it rises.
	held := s.windowFull && float64(c.Window) >= math.Floor(b.longTerm)
	b.raiseLongTerm(c, s, held)
	switch b.state {
	case down, cruise:
		if b.probeDue(c, s.Now) {
			b.enterRefill(&s.Flow)
		} else if b.state == down && b.drained(c, s.InFlight) {
			b.state = cruise
		}
	case refill:
		if s.roundStart {
			b.enterUp(c, s)
		}
	case up:
		if b.probedEnough(s, held) {
			b.cycle.overshot = false
			b.enterDown(&s.Flow)
		}
	default:
	}
}

// concludeProbe acts on the last ACK of a probe. If a cautious one did no harm,
// it starts a full one at once and reports true.
func (b *controller) concludeProbe(s *sample) bool {
	y := &b.cycle
	if !y.ending || !s.roundStart {
		return false
	}
	y.ending = false
	y.listening = false
	if !b.state.cycling() {
		return false
	}
	if !s.appLimited {
		b.maxBW.age(s.Now)
	}
	again := y.cautious && !y.overshot
	if again {
		b.enterRefill(&s.Flow)
	}
	return again
}

// probeDue also counts rounds, so that on a small path BBR probes about as often
// as Reno, which takes a round for each segment of its window.
func (b *controller) probeDue(c *core.Control, now core.Time) bool {
	return now > b.cycle.probeAt || float64(b.cycle.rounds) >= min(b.targetFlight(c)/b.mss, maxProbeRounds)
}

func (b *controller) drained(c *core.Control, inFlight int) bool {
	return float64(inFlight) <= min(b.cruisingBound(), b.padded(c, b.volume(b.maxBW.value())))
}

func (b *controller) probedEnough(s *sample, held bool) bool {
	// Only whole segments leave, so the flight can stop just short of the bound.
	if b.cycle.overshot && float64(s.InFlight+s.Delivered)+b.mss > b.longTerm {
		b.cycle.cautious = true
		return true
	}
	if held {
		b.plateau = plateau{rate: s.Rate.Rate} // a plateau now would be our own doing
	}
	return b.plateau.reached()
}

// raiseLongTerm lifts the bound to any flight that got through, and beyond that
// while it holds back a probe.
func (b *controller) raiseLongTerm(c *core.Control, s *sample, held bool) {
	if b.longTerm == unbounded || b.tooLossy(s.Rate.Lost, s.Rate.Sent) {
		return
	}
	b.longTerm = max(b.longTerm, float64(s.Rate.Sent.InFlight))
	if b.state != up || !held {
		return
	}
	y := &b.cycle
	y.credit += float64(s.Delivered)
	segments := math.Floor(y.credit / y.step)
	y.credit -= segments * y.step
	b.longTerm += segments * b.mss
	if s.roundStart {
		b.steepen(c)
	}
}

// steepen makes the bound rise by 1, 2, 4 and so on segments in successive rounds.
func (b *controller) steepen(c *core.Control) {
	y := &b.cycle
	y.step = max(float64(c.Window>>y.doublings), b.mss)
	y.doublings = min(y.doublings+1, maxDoublings)
}
