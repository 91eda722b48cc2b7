// Package westwood is TCP Westwood+ (Grieco and Mascolo, 2004). It grows like
// Reno, but after a loss it keeps the window that its measured rate needs on an
// empty path. So a loss that no queue caused costs little.
//
// A long queue can stand for many minutes between losses, so the round trip of
// the empty path comes from package basertt.
package westwood

import (
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/kit/basertt"
	"github.com/stackhost/stackhost/plugins/kit/reno"
)

const name = "westwood"

func init() {
	plugins.Register(plugins.Congestion, plugins.Info{
		Name:        name,
		Description: "after a loss, the window that the measured rate needs; for lossy links (Westwood+)",
	}, New)
}

// Settings tunes the estimate of the rate. The zero value is the default.
type Settings struct {
	Gain        float64       `setting:"gain" default:"0.125" min:"0.001" max:"1" help:"weight of the latest sample in each of the two filters of the rate"`
	MinInterval time.Duration `setting:"min_interval" default:"50ms" min:"1us" max:"10s" help:"least time that a sample covers; otherwise it is a round trip"`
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

func (a *algorithm) NewController(core.ConnInfo) core.Controller { return &controller{shared: a} }

type controller struct {
	shared *algorithm
	window reno.Window
	// As in Linux, samples pass two filters in a row, first into rough and then into
	// rate. Both are bytes a second, and zero until there is a sample.
	rough, rate float64
	base        basertt.Meter
	sample      sample
}

// sample counts deliveries from one ACK on. Spanning a round trip is what keeps
// ACKs that come in bunches from inflating it.
type sample struct {
	open     bool
	since    core.Time
	bytes    int64
	heldBack bool // by the application or a drain, and not by the path
}

func (w *controller) OnAck(c *core.Control, a *core.Ack) {
	draining := w.base.OnAck(c, a)
	w.measure(a, a.AppLimited || draining)
	if !draining {
		w.window.OnAck(c, a)
	}
}

func (w *controller) measure(a *core.Ack, heldBack bool) {
	if s := &w.sample; s.open {
		s.bytes += int64(a.Delivered)
		s.heldBack = s.heldBack || heldBack
		elapsed := a.Now - s.since
		if elapsed < max(a.SmoothedRTT, w.shared.MinInterval) {
			return
		}
		switch rate := float64(s.bytes) / elapsed.Seconds(); {
		case s.heldBack && rate < w.rate: // says nothing about the path
		case w.rate == 0:
			w.rough = rate
			w.rate = rate
		default:
			w.rough += w.shared.Gain * (rate - w.rough)
			w.rate += w.shared.Gain * (w.rough - w.rate)
		}
	}
	w.sample = sample{open: true, since: a.Now}
}

// pipe is the data that the measured rate keeps in flight if no queue forms.
func (w *controller) pipe() int { return int(min(w.rate*w.base.Base().Seconds(), core.MaxWindow)) }

func (w *controller) OnEvent(c *core.Control, e *core.Event) {
	before := c.Window
	w.window.OnEvent(c, e) // stands if nothing has been measured yet
	threshold := max(w.pipe(), 2*e.MSS)
	switch e.Kind {
	case core.EventRecovery, core.EventMarked:
		// RFC 3168 §6.1.2: marks take the least window further down, as they do Reno's.
		leastIsMarked := e.Kind == core.EventMarked && before < 3*e.MSS
		if w.pipe() > 0 && !leastIsMarked {
			// The estimate lags a falling rate, and must not raise the window.
			c.Threshold = min(threshold, max(before, 2*e.MSS))
			c.Window = min(before, c.Threshold)
		}
	case core.EventTimeout:
		if w.pipe() > 0 && !e.Repeated {
			c.Threshold = threshold
		}
	case core.EventIdle:
		w.sample = sample{}
	default:
	}
}

func (w *controller) Gauges() []core.Gauge {
	return []core.Gauge{{Name: "bw_bytes_per_second", Value: w.rate}, {Name: "bdp_bytes", Value: float64(w.pipe())}}
}
