// Package dctcp is Data Center TCP (RFC 8257). It slows down in proportion to
// the share of its data that switches mark, so it needs a bottleneck that marks
// at a short queue and a peer that runs it too. It starves other algorithms in
// such a queue, and must not be used across the public Internet.
package dctcp

import (
	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/kit/reno"
)

const name = "dctcp"

func init() {
	plugins.Register(plugins.Congestion, plugins.Info{
		Name: name,
		Description: "slows down by the share of data that ECN marks; " +
			"for both ends, inside a data centre only (RFC 8257)",
	}, New)
}

// Settings tunes the algorithm. The zero value is what RFC 8257 describes.
type Settings struct {
	Gain float64 `setting:"gain" default:"0.0625" min:"0.001" max:"1" help:"weight of the latest round trip in the estimate of the marked share, RFC 8257's g"`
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
func (*algorithm) Traits() core.Traits { return core.Traits{ECN: true} }

func (a *algorithm) NewController(core.ConnInfo) core.Controller {
	return &controller{gain: a.Gain, alpha: 1}
}

type controller struct {
	window reno.Window
	gain   float64
	// The variables of RFC 8257 §3.3. Its observation window is the core's round.
	alpha                   float64
	bytesAcked, bytesMarked int64
	share                   float64 // M of the last observation window
}

func (d *controller) OnAck(c *core.Control, a *core.Ack) {
	d.bytesAcked += int64(a.Acked)
	if a.Marked > 0 {
		d.bytesMarked += int64(a.Acked)
	}
	if a.RoundStart && d.bytesAcked > 0 {
		d.share = float64(d.bytesMarked) / float64(d.bytesAcked)
		d.alpha += d.gain * (d.share - d.alpha)
		d.bytesAcked = 0
		d.bytesMarked = 0
	}
	d.window.OnAck(c, a) // §3.4
}

func (d *controller) OnEvent(c *core.Control, e *core.Event) {
	switch e.Kind {
	case core.EventStart:
		c.EchoEachMark = true // §3.2
	case core.EventMarked: // §3.3, step 9
		c.Threshold = max(int(float64(c.Window)*(1-d.alpha/2)), 2*e.MSS)
		c.Window = min(c.Window, c.Threshold)
	default:
		d.window.OnEvent(c, e) // §3.5
	}
}

func (d *controller) Gauges() []core.Gauge {
	return []core.Gauge{{Name: "alpha", Value: d.alpha}, {Name: "marked_share", Value: d.share}}
}
