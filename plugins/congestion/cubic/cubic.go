// Package cubic is the CUBIC congestion control of RFC 9438, with the HyStart++
// slow start of RFC 9406.
package cubic

import (
	"math"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/kit/reno"
)

const name = "cubic"

func init() {
	plugins.Register(plugins.Congestion, plugins.Info{
		Name:        name,
		Description: "a window that follows a cubic curve in time, for fast and long paths (RFC 9438, 9406)",
	}, New)
}

// Settings tunes the algorithm. The zero value is what RFC 9438 recommends.
type Settings struct {
	Beta              float64 `setting:"beta" default:"0.7" min:"0.1" max:"0.99" help:"share of the window kept after a loss"`
	C                 float64 `setting:"c" default:"0.4" min:"0.001" max:"100" help:"steepness of the curve, in segments per second cubed"`
	NoFastConvergence bool    `setting:"fast_convergence,invert" help:"yield to new flows when losses come at ever smaller windows"`
	NoHyStart         bool    `setting:"hystart,invert" help:"leave the first slow start when delay rises (HyStart++)"`
}

// New returns the algorithm, or an error if a setting is out of range.
func New(s Settings) (core.Congestion, error) {
	if err := plugins.Resolve(&s); err != nil {
		return nil, err
	}
	return &algorithm{Settings: s, alpha: 3 * (1 - s.Beta) / (1 + s.Beta)}, nil
}

type algorithm struct {
	Settings
	// alpha is the increase, in segments a round trip, that matches Reno's
	// average window in spite of the gentler Beta (RFC 9438 §4.3).
	alpha float64
}

func (*algorithm) Name() string        { return name }
func (*algorithm) Traits() core.Traits { return core.Traits{} }

func (a *algorithm) NewController(info core.ConnInfo) core.Controller {
	return &controller{shared: a, clockAt: info.Now}
}

// curve holds the variables of RFC 9438 §4.1.2, in bytes and seconds.
type curve struct {
	wMax  float64 // the window at the plateau
	prior float64 // the window before the last reduction
	wEst  float64 // the window that Reno would have; zero between epochs
	k     float64 // when the plateau is reached
	t     float64 // how long the window has been in use in this epoch
}

func (v *curve) endEpoch() { v.wEst = 0 }

type controller struct {
	shared *algorithm
	curve
	undo     curve     // from before the last reduction
	clockAt  core.Time // time up to here has been added to t or left out
	fraction float64   // growth of less than a byte, not yet in the window
	hystart  hystart
	limit    ackLimit
}

func (cu *controller) OnAck(c *core.Control, a *core.Ack) {
	elapsed := a.Now - cu.clockAt
	cu.clockAt = a.Now
	limit := cu.limit.bytes(c, a)
	if a.Phase.Reducing() {
		return
	}
	// The limit tames the jump of the first ACK after a timeout.
	delivered := min(a.Delivered, c.Window)
	if c.Window < c.Threshold {
		delivered = min(delivered, limit)
	}
	// RFC 9406 §4.3: later slow starts have a threshold to stop them.
	if c.Threshold == core.MaxWindow && !cu.shared.NoHyStart {
		if cu.hystart.finished(a) {
			c.Threshold = c.Window
		} else if cu.hystart.conservative() {
			delivered /= cssGrowthDivisor
		}
	}
	// RFC 9438 §5.8: an unfilled window neither grows nor moves along the curve.
	if !a.WindowLimited {
		return
	}
	if c.Window < c.Threshold {
		step := min(delivered, c.Threshold-c.Window)
		c.Window += step
		delivered -= step
		cu.endEpoch()
	}
	if delivered > 0 {
		cu.avoidCongestion(c, a, float64(delivered), elapsed)
	}
}

// avoidCongestion grows the window as RFC 9438 §4.2 to §4.5 say.
func (cu *controller) avoidCongestion(c *core.Control, a *core.Ack, delivered float64, elapsed time.Duration) {
	window := float64(c.Window) + cu.fraction
	mss := float64(a.MSS)
	steepness := cu.shared.C * mss
	if cu.wEst == 0 {
		// With no plateau ahead, the curve starts on one (§4.8, §4.10).
		cu.wMax = max(cu.wMax, window)
		cu.k = math.Cbrt((cu.wMax - window) / steepness)
		cu.wEst = window
		cu.t = 0
	} else {
		cu.t += elapsed.Seconds()
	}
	wCubic := func(t float64) float64 {
		d := t - cu.k
		return steepness*d*d*d + cu.wMax
	}

	alpha := cu.shared.alpha
	if cu.wEst >= cu.prior {
		alpha = 1
	}
	share := delivered / window
	cu.wEst += alpha * mss * share

	if wCubic(cu.t) < cu.wEst {
		window = max(window, cu.wEst)
	} else {
		target := min(max(wCubic(cu.t+a.SmoothedRTT.Seconds()), window), 1.5*window)
		window += (target - window) * share
	}
	window = min(window, core.MaxWindow)
	c.Window = int(window)
	cu.fraction = window - float64(c.Window)
}

// OnlyObserves spares the lab some waiting when the plugin is served by another process.
func (*algorithm) OnlyObserves(k core.EventKind) bool {
	return k == core.EventSent || k == core.EventLost
}

func (cu *controller) OnEvent(c *core.Control, e *core.Event) {
	switch e.Kind {
	case core.EventStart:
		cu.clockAt = e.Now
	case core.EventSent:
		cu.limit.sent(e.Bytes)
		if e.Outstanding == 0 {
			cu.clockAt = e.Now // the pause before this flight does not count
		}
	case core.EventRecovery:
		cu.reduce(c, e.MSS)
		c.Window = c.Threshold
	case core.EventMarked:
		// RFC 9438 §4.6: marks, unlike losses, take the window down to one segment.
		c.Window = max(cu.reduce(c, e.MSS), e.MSS)
		cu.undo = cu.curve // a mark is never needless
	case core.EventTimeout:
		if !e.Repeated {
			cu.reduce(c, e.MSS)
		}
		cu.wMax = 0 // RFC 9438 §4.8
		cu.endEpoch()
		c.Window = e.MSS
	case core.EventUndo:
		if float64(c.Window) < cu.prior { // RFC 9438 §4.9.2
			cu.curve = cu.undo
		}
		c.Standard(e)
	case core.EventIdle:
		cu.clockAt = e.Now
		cu.hystart = hystart{}
		cu.endEpoch()
		c.Standard(e)
	case core.EventMSS:
		cu.endEpoch() // k depends on the segment size
		reno.Respond(c, e)
	default:
	}
}

// reduce lowers the threshold and the plateau (RFC 9438 §4.6, §4.7), and returns
// the share of the window to keep. As in Linux that is taken from the window,
// not the flight, which is safe because an unfilled window does not grow.
func (cu *controller) reduce(c *core.Control, mss int) int {
	window := float64(c.Window)
	beta := cu.shared.Beta
	cu.undo = cu.curve
	cu.hystart = hystart{}
	next := curve{wMax: window, prior: window}
	switch {
	case window >= cu.wMax:
	case cu.shared.NoFastConvergence:
		// The curve is so flat near the plateau that one too high would sink by
		// slivers of a segment. Only whole segments were in flight, so count those.
		next.wMax -= float64(c.Window % mss)
	default:
		next.wMax *= (1 + beta) / 2
	}
	cu.curve = next
	kept := int(math.Round(window * beta))
	c.Threshold = max(kept, 2*mss)
	return kept
}

func (cu *controller) Gauges() []core.Gauge {
	return []core.Gauge{
		{Name: "w_max_bytes", Value: cu.wMax},
		{Name: "w_est_bytes", Value: cu.wEst},
		{Name: "k_seconds", Value: cu.k},
		{Name: "epoch_seconds", Value: cu.t},
		{Name: "css_round", Value: float64(cu.hystart.cssRound)},
	}
}
