// Package plugin is Copa (Arun and Balakrishnan, NSDI 2018). It steers towards a
// rate of 1/(δ·d) segments a second, where d is the queueing delay, and so keeps
// a few segments queued. Copa flows empty the queue every five round trips. If
// that does not happen, some other flow is filling it, and Copa competes.
//
// In the paper, loss only ever changes δ. RFC 9743 asks for more, so here heavy
// loss, ECN marks and timeouts also get the standard response. A competing
// flow also drains the queue for longer. Flows that fall out of step never empty the
// queue, and would take it for part of the path, or each other for rivals. So package
// basertt empties it now and then, and a flow is slower to start competing.
package plugin

import (
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/kit/basertt"
)

// Name is what a configuration file calls the plugin.
const Name = "copa"

func init() {
	plugins.Register(plugins.Congestion, plugins.Info{
		Name:        Name,
		Description: "a rate that falls as the queueing delay rises; competes with flows that fill the queue (Copa)",
	}, New)
}

// Settings tunes the algorithm. A zero field means its default.
type Settings struct {
	Delta         float64 `setting:"delta" default:"0.5" min:"0.001" max:"1" help:"weight of delay against throughput; about 1/delta segments stay queued"`
	NoCompete     bool    `setting:"compete,invert" help:"lower delta while other flows keep the queue full"`
	LossTolerance float64 `setting:"loss_tolerance" unit:"share" default:"3%" min:"0.01%" max:"50%" help:"recent loss above which the window is halved"`
}

// New returns the algorithm, or an error if a setting is out of range.
func New(s Settings) (core.Congestion, error) {
	if err := plugins.Resolve(&s); err != nil {
		return nil, err
	}
	return &algorithm{s}, nil
}

type algorithm struct{ Settings }

func (*algorithm) Name() string        { return Name }
func (*algorithm) Traits() core.Traits { return core.Traits{Pacing: true} }

// OnlyObserves spares the lab a wait for this process after each segment.
func (*algorithm) OnlyObserves(kind core.EventKind) bool { return kind == core.EventSent }

func (a *algorithm) NewController(core.ConnInfo) core.Controller {
	return &controller{
		shared:   a,
		drain:    basertt.Meter{Interval: drainInterval},
		peak:     extreme{greatest: true},
		queued:   1 / a.Delta,
		velocity: 1,
	}
}

const (
	drainInterval = 10 * time.Second
	// The least round trip is remembered for the longer of these, which covers a drain.
	baseSpan   = 25 * time.Second
	baseRounds = 25
	// The queue is nearly empty below a tenth of the peak of the last peakRounds,
	// and should be so once in cycleRounds.
	peakRounds   = 4
	cycleRounds  = 5
	waryRounds   = 20  // after competing, for which that test holds
	steadyRounds = 3   // in one direction, before the velocity doubles
	lossSpan     = 200 // segments over which loss is averaged
	minSegments  = 2
)

type controller struct {
	shared *algorithm

	drain                basertt.Meter // only empties the queue, for base to see
	base, standing, peak extreme
	delay                time.Duration // in the queue
	emptied              core.Time     // when that was last nearly none

	queued    float64 // 1/δ
	competing bool
	waryUntil core.Time
	above     core.Time // when the rate was last above the target
	loss      float64

	velocity    float64
	rising      bool
	steady      int     // rounds in that direction
	roundWindow int     // at the round's start
	credit      float64 // change of less than a byte
}

func (s *controller) OnAck(c *core.Control, a *core.Ack) {
	if total := float64(a.Delivered + a.Lost); total > 0 {
		s.loss += (float64(a.Lost)/total - s.loss) * min(total/float64(a.MSS)/lossSpan, 1)
	}
	draining := s.drain.OnAck(c, a)
	if a.RTT > 0 {
		s.measure(a)
	}
	if draining {
		if s.delay < s.drain.Base()/4 { // no rival would have let the queue empty
			s.waryUntil = 0
		}
		return
	}
	if a.RoundStart {
		s.endRound(c, a)
	}
	if len(s.standing.samples) == 0 {
		return
	}
	standing := s.standing.samples[0].rtt.Seconds()
	// The rate is window/standing, and the target 1/(δ·delay).
	below := float64(c.Window)/float64(a.MSS)*s.delay.Seconds() <= s.queued*standing
	if !below {
		s.above = a.Now
	} else if s.competing && a.Now-s.above < a.SmoothedRTT/2 {
		// With a small δ the paper's swing stops just short of an empty queue,
		// and a flow goes on competing with itself. So it falls a little longer.
		below = false
	}
	switch {
	case below && (!a.WindowLimited || a.Phase == core.PhaseMarked):
	case below && c.Window < c.Threshold:
		c.Window += min(a.Delivered, c.Window, c.Threshold-c.Window)
	default:
		s.step(c, a, below)
	}
	c.PacingRate = 2 * float64(c.Window) / standing
}

// measure works out the queueing delay and the mode. The least sample of half a
// round trip stands for the present, which leaves out delayed and bunched ACKs.
func (s *controller) measure(a *core.Ack) {
	base := s.base.add(a.Now, a.RTT, max(baseSpan, baseRounds*a.SmoothedRTT))
	peak := s.peak.add(a.Now, a.RTT, peakRounds*a.SmoothedRTT)
	s.delay = max(s.standing.add(a.Now, a.RTT, a.SmoothedRTT/2)-base, 0)

	// Several Copa flows often miss the paper's test, and then compete with each other
	// until the queue is full. So it takes more to convince a flow that has met no rival lately.
	nearlyEmpty := (peak - base) * 2 / 3
	patience := 2 * cycleRounds * a.SmoothedRTT
	if a.Now < s.waryUntil {
		nearlyEmpty = (peak - base) / 10
		patience = cycleRounds * a.SmoothedRTT
	}
	if s.delay <= nearlyEmpty {
		s.emptied = a.Now
	}
	s.competing = !s.shared.NoCompete && a.Now-s.emptied > patience
	if s.competing {
		s.waryUntil = a.Now + waryRounds*a.SmoothedRTT
	} else {
		s.queued = 1 / s.shared.Delta
	}
}

// step moves the window by velocity/δ segments a round trip, and ends slow start.
func (s *controller) step(c *core.Control, a *core.Ack, up bool) {
	if up != s.rising && s.velocity > 1 { // the speed was gained going the other way
		s.velocity = 1
		s.steady = 0
	}
	change := min(s.velocity*s.queued*float64(a.MSS)/float64(c.Window), 1) * float64(min(a.Delivered, c.Window))
	if !up {
		change = -change
	}
	s.credit += change
	whole := int(s.credit)
	s.credit -= float64(whole)
	c.Window = max(c.Window+whole, min(c.Window, minSegments*a.MSS))
	c.Threshold = min(c.Threshold, c.Window)
}

func (s *controller) endRound(c *core.Control, a *core.Ack) {
	rising := c.Window > s.roundWindow
	if rising != s.rising || c.Window == s.roundWindow || c.Window < c.Threshold {
		s.velocity = 1
		s.steady = 0
	} else {
		s.steady++
		if s.steady >= steadyRounds {
			s.velocity = min(2*s.velocity, max(float64(c.Window)/float64(a.MSS)/s.queued, 1))
		}
	}
	s.rising = rising
	s.roundWindow = c.Window
	if s.competing && a.WindowLimited {
		s.queued++ // additive increase, as a rival's window has
	}
}

func (s *controller) OnEvent(c *core.Control, e *core.Event) {
	switch e.Kind {
	case core.EventRecovery, core.EventMarked, core.EventTimeout:
		s.queued = max(s.queued/2, 1/s.shared.Delta)
		s.velocity = 1
		s.steady = 0
		if e.Kind == core.EventRecovery && s.loss <= s.shared.LossTolerance {
			c.Threshold = min(c.Threshold, c.Window)
			return
		}
	case core.EventIdle:
		s.emptied = e.Now
	default:
	}
	c.Standard(e)
}

func (s *controller) Gauges() []core.Gauge {
	competing := 0.0
	if s.competing {
		competing = 1
	}
	return []core.Gauge{
		{Name: "delta", Value: 1 / s.queued}, {Name: "velocity", Value: s.velocity},
		{Name: "competing", Value: competing}, {Name: "queue_delay_seconds", Value: s.delay.Seconds()},
	}
}
