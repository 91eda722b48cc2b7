// Package fixed keeps the congestion window constant, whatever happens. It is a
// baseline for experiments, and unsafe on a shared network.
package fixed

import (
	"cmp"
	"errors"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins"
)

const name = "fixed"

func init() {
	plugins.Register(plugins.Congestion, plugins.Info{
		Name:        name,
		Description: "a constant window, as a baseline for experiments",
		Warning: "breaks MUST-19 of RFC 9293: " +
			"without slow start or congestion avoidance it can cause congestion collapse",
	}, New)
}

const defaultSegments = 10

// Settings gives the window in one of two ways. The zero value is ten segments.
type Settings struct {
	Window   int `setting:"window" unit:"size" min:"512B" max:"1GiB" help:"the window as a size"`
	Segments int `setting:"segments" min:"1" max:"1000000" help:"the window in segments; 10 if neither is set"`
}

// Validate refuses a window that is given twice.
func (s Settings) Validate() error {
	if s.Window != 0 && s.Segments != 0 {
		return errors.New("set either window or segments, not both")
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

func (*algorithm) Name() string                                  { return name }
func (*algorithm) Traits() core.Traits                           { return core.Traits{OwnRecovery: true} }
func (a *algorithm) NewController(core.ConnInfo) core.Controller { return &controller{shared: a} }

type controller struct {
	shared   *algorithm
	segments float64
}

func (f *controller) OnAck(c *core.Control, a *core.Ack)     { f.hold(c, a.MSS) }
func (f *controller) OnEvent(c *core.Control, e *core.Event) { f.hold(c, e.MSS) }

func (f *controller) hold(c *core.Control, mss int) {
	window := cmp.Or(int64(f.shared.Window), int64(cmp.Or(f.shared.Segments, defaultSegments))*int64(mss))
	c.Window = max(int(min(window, core.MaxWindow)), mss)
	c.Threshold = c.Window
	f.segments = float64(c.Window) / float64(max(mss, 1))
}

func (f *controller) Gauges() []core.Gauge {
	return []core.Gauge{{Name: "window_segments", Value: f.segments}}
}
