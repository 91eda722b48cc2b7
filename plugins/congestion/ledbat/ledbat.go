// Package ledbat is Low Extra Delay Background Transport (RFC 6817). It holds
// the queueing delay near a target, so it fills an idle link and gives way to
// flows that push the queue further. It takes the one-way delay from the peer's
// timestamps, or the round trip if they are absent or do not count milliseconds.
//
// As RFC 6817 warns, a flow that starts late takes the standing queue for base
// delay, and so gets more than an earlier LEDBAT flow.
package ledbat

import (
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/kit/reno"
)

const name = "ledbat"

func init() {
	plugins.Register(plugins.Congestion, plugins.Info{
		Name: name,
		Description: "for background transfers: " +
			"holds the queueing delay at a target and yields to other flows (RFC 6817)",
	}, New)
}

// Two parameters of RFC 6817 §2.5, in segments.
const (
	allowedIncrease = 1
	minWindow       = 2
)

// Settings tunes the algorithm within the bounds of RFC 6817 §2.5. The zero
// value is the default. Its target is below the greatest allowed, because
// LEDBAT does not yield in a queue that overflows before the target is reached.
type Settings struct {
	Target        time.Duration `setting:"target" default:"15ms" min:"1ms" max:"100ms" help:"queueing delay to aim at"`
	Gain          float64       `setting:"gain" default:"1" min:"0.001" max:"1" help:"segments added each round trip while there is no queue"`
	DecreaseGain  float64       `setting:"decrease_gain" default:"10" min:"1" max:"1000" help:"segments removed each round trip at twice the target"`
	BaseHistory   int           `setting:"base_history" default:"10" min:"2" max:"60" help:"minutes for which the least delay is remembered"`
	CurrentFilter int           `setting:"current_filter" default:"4" min:"1" max:"64" help:"the current delay is the minimum of this many samples"`
	NoSlowStart   bool          `setting:"slow_start,invert" help:"double the window each round trip until the delay is half the target"`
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
	return &controller{shared: a, delay: estimator{oneWay: newFilter(a.Settings), roundTrip: newFilter(a.Settings)}}
}

type controller struct {
	shared   *algorithm
	delay    estimator
	fraction float64 // change of less than a byte, not yet in the window
	flight   int     // the most that was outstanding in this round
}

// OnAck follows RFC 6817 §2.4.2.
func (l *controller) OnAck(c *core.Control, a *core.Ack) {
	l.delay.update(a)
	l.tether(c, a)
	if a.Phase.Reducing() {
		return
	}
	offTarget := 1 - float64(l.delay.queueing)/float64(l.shared.Target)
	if l.shared.NoSlowStart || offTarget < 0.5 {
		c.Threshold = min(c.Threshold, c.Window)
	}
	window := float64(c.Window)
	mss := float64(a.MSS)
	if offTarget >= 0 {
		l.fraction += l.shared.Gain * offTarget * mss * float64(reno.SlowStart(c, a)) / window
	} else {
		// However long the queue, a round trip costs no more than a loss would.
		perRound := max(l.shared.DecreaseGain*offTarget*mss, -window/2)
		l.fraction += perRound * float64(min(a.Delivered, c.Window)) / window
	}
	step := int(l.fraction)
	l.fraction -= float64(step)
	c.Window = max(c.Window+step, minWindow*a.MSS)
	if step < 0 {
		c.Threshold = min(c.Threshold, c.Window) // or slow start would undo it
	}
}

// tether keeps the window near the data in flight. The RFC does so on each ACK,
// but here ACKs come in batches with no sending between them, and the flight
// seems to drain. So it is done once a round, from the largest flight.
func (l *controller) tether(c *core.Control, a *core.Ack) {
	l.flight = max(l.flight, a.Outstanding+a.Acked)
	if !a.RoundStart {
		return
	}
	if !a.WindowLimited && a.Acked > 0 && a.Phase == core.PhaseOpen {
		c.Window = min(c.Window, l.flight+allowedIncrease*a.MSS)
	}
	l.flight = 0
}

func (l *controller) OnEvent(c *core.Control, e *core.Event) {
	switch e.Kind {
	case core.EventRecovery, core.EventMarked:
		c.Window = min(c.Window, max(c.Window/2, minWindow*e.MSS))
		c.Threshold = c.Window
	default:
		// The retransmission timeout serves as the RFC's congestion timeout.
		reno.Respond(c, e)
	}
}

func (l *controller) Gauges() []core.Gauge {
	oneWay := 0.0
	if l.delay.usingOneWay {
		oneWay = 1
	}
	return []core.Gauge{
		{Name: "queueing_delay_seconds", Value: l.delay.queueing.Seconds()},
		{Name: "one_way", Value: oneWay},
	}
}
