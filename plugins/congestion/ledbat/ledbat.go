// Package ledbat is Low Extra Delay Background Transport (RFC 6817). It holds
// the queueing delay near a target, so it fills an idle link and gives way to
// flows that push the queue further. It takes the one-way delay from the peer's
// timestamps, or the round trip if they are absent or do not count milliseconds.
//
// RFC 6817 counts on pauses of the application to show the base delay again. A
// sender that never pauses would take its own queue for base delay, and add the
// target to it every ten minutes. So package basertt empties the queue once a minute.
// Until it first does, a flow that starts late gets more than an earlier one.
//
// A segment takes longer on a link that has slowed. The RFC counts that as a queue
// until the base delay is forgotten. Here it is measured, and left out.
package ledbat

import (
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/kit/basertt"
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

// Three parameters of RFC 6817 §2.5, in segments.
const (
	allowedIncrease = 1
	initialWindow   = 2
	minWindow       = 2
)

const maxTarget = 100 * time.Millisecond // RFC 6817 §2.5

// Settings tunes the algorithm within the bounds of RFC 6817 §2.5. The zero
// value is the default. Its target is below the greatest allowed, because
// LEDBAT does not yield in a queue that overflows before the target is reached.
type Settings struct {
	Target        time.Duration `setting:"target" default:"15ms" min:"1ms" max:"100ms" help:"queueing delay to aim at; on a slow link, at least the time of two segments"`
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
	// The newest minute of the history may have only just begun.
	remembered := time.Duration(a.BaseHistory-1) * time.Minute
	return &controller{
		shared: a,
		delay:  estimator{oneWay: newFilter(a.Settings), roundTrip: newFilter(a.Settings)},
		drain:  basertt.Meter{Interval: min(remembered/2, time.Minute)},
	}
}

type controller struct {
	shared   *algorithm
	delay    estimator
	spacing  spacing
	drain    basertt.Meter // only empties the queue, for delay to see
	fraction float64       // change of less than a byte, not yet in the window
	flight   int           // the most that was outstanding in this round
}

// OnAck follows RFC 6817 §2.4.2.
func (l *controller) OnAck(c *core.Control, a *core.Ack) {
	l.delay.update(a)
	l.spacing.update(a, time.Duration(l.shared.BaseHistory-1)*time.Minute)
	if l.drain.OnAck(c, a) {
		l.flight = c.Window // the small flight of a drain must not tether the window
		return
	}
	l.tether(c, a)
	if a.Phase.Reducing() {
		return
	}
	queueing := max(l.delay.queueing-l.spacing.slowdown(), 0)
	offTarget := 1 - float64(queueing)/float64(l.target())
	if l.shared.NoSlowStart || offTarget < 0.5 {
		c.Threshold = min(c.Threshold, c.Window)
	}
	paceSlowStart(c, a)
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
	least := minWindow * a.MSS
	if !a.WindowLimited { // a mark may have left less, and this ACK is no reason to grow
		least = min(least, c.Window)
	}
	c.Window = max(c.Window+step, least)
	if step < 0 {
		c.Threshold = min(c.Threshold, c.Window) // or slow start would undo it
	}
	if offTarget < 0 {
		l.probe(c, a)
	}
}

// probe lets a few segments leave together now and then while the window is at its least.
// Their spacing tells a link that has slowed, which may be idle, from another flow's queue.
func (l *controller) probe(c *core.Control, a *core.Ack) {
	if c.Window == minWindow*a.MSS && a.WindowLimited && l.spacing.probeDue(a) {
		c.Window = min(a.InFlight, a.MSS) + probeSegments*a.MSS
	}
}

// paceSlowStart spreads out all but the first, small flights. A burst's own queue would
// end slow start by chance, and nothing later evens out the shares that flows get then.
func paceSlowStart(c *core.Control, a *core.Ack) {
	const unpacedSegments = 10
	c.PacingRate = 0
	large := c.Window > unpacedSegments*a.MSS
	if large && c.Window < c.Threshold && a.SmoothedRTT > 0 {
		c.PacingRate = 2 * float64(c.Window) / a.SmoothedRTT.Seconds()
	}
}

// target is the setting, unless the link is too slow to resolve that. An ACK times the
// second of two segments, which waited for the first. If that alone were above the
// target, the window would stay at its least on an idle link.
func (l *controller) target() time.Duration {
	return min(max(l.shared.Target, 2*l.spacing.present()), maxTarget)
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
	case core.EventStart, core.EventMSS:
		// A connection that is taken over keeps its window. A new one may have Fast Open data out.
		if e.TotalDelivered == 0 && e.Outstanding <= e.MSS {
			c.Window = min(c.Window, initialWindow*e.MSS)
		}
		reno.Respond(c, e)
	case core.EventIdle:
		// RFC 5681 §4.1: a sender restarts with no more than its initial window.
		reno.Respond(c, e)
		c.Window = min(c.Window, initialWindow*e.MSS)
	case core.EventRecovery:
		c.Window = min(c.Window, max(c.Window/2, minWindow*e.MSS))
		c.Threshold = c.Window
	case core.EventMarked:
		// Other TCPs go down to one segment (RFC 3168 §6.1.2), and this one must yield no less.
		c.Window = max(c.Window/2, e.MSS)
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
