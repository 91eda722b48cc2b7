// Package vegas is TCP Vegas (Brakmo and Peterson, 1995). From the rise of the
// round trip over its least value it works out how many of its segments wait in
// a queue, and keeps that number small. The core's loss detection takes the
// place of the paper's early retransmission, and a loss halves the window.
//
// The paper keeps its least round trip for ever, and so starves once the route
// grows longer. Here package basertt measures it afresh twice a minute. A long queue
// that this shows to be the flow's own is given up at once.
package vegas

import (
	"fmt"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/kit/basertt"
	"github.com/stackhost/stackhost/plugins/kit/reno"
)

const name = "vegas"

func init() {
	plugins.Register(plugins.Congestion, plugins.Info{
		Name:        name,
		Description: "keeps a few segments queued, judging by the round trip; yields to loss-based flows (Vegas)",
	}, New)
}

// enoughSamples is how many round-trip samples can end slow start before their
// round is over. The least of fewer could be jitter or a delayed ACK.
const enoughSamples = 8

// drainInterval is short because Vegas all but stops while its base is too low.
const drainInterval = 30 * time.Second

// Settings bounds the segments that a connection keeps queued. The zero value
// is the default.
type Settings struct {
	Alpha float64 `setting:"alpha" default:"2" min:"0.1" max:"10000" help:"with fewer segments queued, the window grows"`
	Beta  float64 `setting:"beta" default:"4" min:"0.1" max:"10000" help:"with more segments queued, the window shrinks"`
	Gamma float64 `setting:"gamma" default:"1" min:"0.1" max:"10000" help:"with more segments queued, slow start ends"`
}

// Validate refuses bounds that are the wrong way round.
func (s Settings) Validate() error {
	if s.Alpha > s.Beta {
		return fmt.Errorf("alpha (%v) must not be above beta (%v)", s.Alpha, s.Beta)
	}
	return nil
}

// New returns the algorithm, or an error if a setting is out of range.
func New(s Settings) (core.Congestion, error) {
	if err := plugins.Resolve(&s); err != nil {
		return nil, err
	}
	return &algorithm{s}, nil
}

type algorithm struct{ Settings }

func (*algorithm) Name() string        { return name }
func (*algorithm) Traits() core.Traits { return core.Traits{} }

func (a *algorithm) NewController(core.ConnInfo) core.Controller {
	return &controller{shared: a, resting: true, base: basertt.Meter{Interval: drainInterval}}
}

type controller struct {
	shared *algorithm
	round  round
	// resting is true in every other round of slow start. The window then stays
	// as it is, so that the next round's ACKs show the queue that it causes.
	resting bool
	base    basertt.Meter
	queued  float64 // the paper's Diff, in segments
	judged  round   // the round that queued comes from
}

// round is what the ACKs of one round trip have shown.
type round struct {
	window  int           // at its start
	rtt     time.Duration // the least, which leaves out delayed ACKs
	samples int
	limited bool // by the window
}

func (v *controller) OnAck(c *core.Control, a *core.Ack) {
	if v.base.OnAck(c, a) {
		v.round = round{}
		v.shed(c, a)
		return
	}
	if a.Phase != core.PhaseOpen {
		v.round = round{}
		reno.SlowStart(c, a)
		return
	}
	if a.RoundStart {
		v.endRound(c, a.MSS)
		v.round = round{window: c.Window}
		v.resting = !v.resting
	}
	r := &v.round
	r.limited = r.limited || a.WindowLimited
	if a.RTT > 0 && r.window > 0 {
		r.samples++
		if r.samples == 1 || a.RTT < r.rtt {
			r.rtt = a.RTT
		}
	}
	if c.Window < c.Threshold && !v.resting {
		reno.SlowStart(c, a)
		if r.samples >= enoughSamples {
			v.checkSlowStart(c, a.MSS)
		}
	}
}

// shed gives up a queue that was most of the round trip and that a drain has removed.
// At a segment a round, a link that has slowed could keep seconds of queue for an hour.
// Without a drain, such a queue cannot be told from a longer route.
func (v *controller) shed(c *core.Control, a *core.Ack) {
	if a.RTT <= 0 || a.RTT > v.judged.rtt/2 {
		return
	}
	pipe := float64(v.judged.window) * float64(a.RTT) / float64(v.judged.rtt)
	enough := max(int(pipe+v.shared.Beta*float64(a.MSS)), 2*a.MSS)
	if enough < c.Window {
		c.Window = enough
		c.Threshold = min(c.Threshold, enough)
	}
}

// measure sets queued to the expected rate less the actual, times the base RTT.
func (v *controller) measure(mss int) {
	r := &v.round
	v.judged = *r
	v.queued = float64(r.window) / float64(mss) * float64(max(r.rtt-v.base.Base(), 0)) / float64(r.rtt)
}

// checkSlowStart ends slow start once a queue stands. Doubling overshoots by
// more than a segment a round could soon take back, so the excess goes at once.
func (v *controller) checkSlowStart(c *core.Control, mss int) {
	v.measure(mss)
	if v.queued > v.shared.Gamma {
		excess := max(v.queued-v.shared.Alpha, 0)
		c.Window = min(c.Window, max(v.round.window-int(excess*float64(mss)), 2*mss))
		c.Threshold = c.Window
		v.round = round{}
	}
}

func (v *controller) endRound(c *core.Control, mss int) {
	switch {
	case v.round.samples == 0:
	case c.Window < c.Threshold:
		if !v.resting {
			v.checkSlowStart(c, mss)
		}
	default:
		v.measure(mss)
		if v.queued < v.shared.Alpha && v.round.limited {
			c.Window += mss
		} else if v.queued > v.shared.Beta {
			c.Window = min(c.Window, max(c.Window-mss, 2*mss))
			c.Threshold = min(c.Threshold, c.Window)
		}
	}
}

func (v *controller) OnEvent(c *core.Control, e *core.Event) {
	switch e.Kind {
	case core.EventRecovery, core.EventMarked, core.EventTimeout, core.EventIdle:
		v.round = round{}
		v.resting = true
	default:
	}
	reno.Respond(c, e)
}

func (v *controller) Gauges() []core.Gauge {
	return []core.Gauge{
		{Name: "queued_segments", Value: v.queued},
		{Name: "base_rtt_seconds", Value: v.base.Base().Seconds()},
	}
}
