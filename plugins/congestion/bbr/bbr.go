// Package bbr is version 3 of BBR, from draft-ietf-ccwg-bbr. It measures the
// path's bandwidth and least round trip, paces at that bandwidth, and keeps
// about their product (the BDP) in flight, so that queues stay short.
//
// The draft leaves the response to ECN open, but requires one. Here a mark ends
// any probe for bandwidth and lowers the data in flight until the next.
//
// It departs from the draft so as to follow a link that slows. While less arrives
// than it has measured, it forgets a rate within about ten seconds, and ProbeRTT goes
// by the rate of the moment.
package bbr

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/kit/reno"
)

const name = "bbr"

func init() {
	plugins.Register(plugins.Congestion, plugins.Info{
		Name:        name,
		Description: "paces at the measured bandwidth and keeps queues short (BBR version 3, draft-ietf-ccwg-bbr)",
	}, New)
}

// Settings tunes the algorithm. The zero value is what the draft specifies.
type Settings struct {
	Beta             float64       `setting:"beta" default:"0.7" min:"0.1" max:"0.99" help:"least share of the rate and the flight kept after a round trip with loss"`
	LossThreshold    float64       `setting:"loss_threshold" unit:"share" default:"2%" min:"0.1%" max:"50%" help:"share of a flight that a probe for bandwidth may lose"`
	Headroom         float64       `setting:"headroom" unit:"share" default:"15%" min:"1%" max:"50%" help:"share of the largest safe flight left to other flows between probes"`
	ProbeRTTInterval time.Duration `setting:"probe_rtt_interval" default:"5s" min:"1s" max:"1h" help:"time between the slowdowns that measure the least round trip"`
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
func (*algorithm) Traits() core.Traits { return core.Traits{Pacing: true, OwnRecovery: true} }

func (a *algorithm) NewController(info core.ConnInfo) core.Controller {
	b := &controller{settings: &a.Settings, longTerm: unbounded, shortTerm: noBounds}
	b.random.Seed(info.Seed, info.Seed)
	return b
}

// unbounded is the value of a bound that congestion has not set.
var unbounded = math.Inf(1)

// controller keeps volumes in bytes and rates in bytes a second.
type controller struct {
	settings           *Settings
	random             rand.PCG
	mss, initialWindow float64

	// What has been measured of the path.
	round      round
	maxBW      bandwidthFilter
	delay      delayFilter
	bunching   bunching
	plateau    plateau
	pipeFilled bool // full_bw_reached

	// What congestion has taught.
	longTerm  float64 // inflight_longterm: the most in flight that proved safe
	shortTerm bounds
	marked    markedWindow
	losses    lossRound
	episode   episode
	noSACK    bool

	state    state
	cycle    cycle
	slowdown slowdown

	priorWindow int   // from before a loss or ProbeRTT
	fullUntil   int64 // the window counts as full until this much is delivered
	resuming    bool  // idle_restart
}

// sample is an ACK with what follows from it.
type sample struct {
	*core.Ack
	roundStart, lossRoundStart bool
	// appLimited says that the rate may understate the path.
	appLimited bool
	// windowFull says that the window stopped the sender in the last round trip.
	// Unlike Ack.WindowLimited it also holds for the ACKs of a recovery.
	windowFull bool
}

func (b *controller) OnAck(c *core.Control, a *core.Ack) {
	s := sample{
		Ack:        a,
		appLimited: a.Rate.Sent.AppLimited || b.slowdown.covers(a.Rate.Sent),
		windowFull: a.TotalDelivered-int64(a.Delivered) < b.fullUntil,
	}
	// A plain duplicate ACK does not say what arrived, so it measures nothing.
	measured := a.Rate.Delivered > 0
	if a.SACKed > 0 {
		b.noSACK = !measured
	}
	if measured {
		s.roundStart = b.round.advance(a)
		s.lossRoundStart = b.losses.measure(a)
	}
	if s.roundStart {
		b.cycle.rounds++
		b.marked.endRound(a)
	}
	b.maxBW.add(&s)
	if !b.pipeFilled {
		b.maxBW.began = a.Now // Startup is no cycle
	}
	overdue := a.Now-b.maxBW.began > maxCycleTime && !s.appLimited
	if overdue && b.rateInDoubt(&a.Flow) {
		b.maxBW.age(a.Now)
	}
	lossy := b.adaptShortTerm(c, &s)
	b.bunching.add(&s, b.bandwidth(), float64(c.Window), b.pipeFilled)
	if b.plateau.add(&s) {
		b.pipeFilled = true
	}

	b.advanceStartup(c, &s, lossy)
	b.advanceCycle(c, &s)
	b.advanceProbeRTT(c, &s)

	if s.lossRoundStart {
		b.losses.carryOver(a)
	}
	b.pace(c, gains[b.state].pacing)
	b.growWindow(c, a)
	b.boundWindow(c)
}

func (b *controller) OnEvent(c *core.Control, e *core.Event) {
	b.mss = float64(e.MSS)
	b.initialWindow = float64(e.InitialWindow)
	switch e.Kind {
	case core.EventStart:
		b.start(c, e)
	case core.EventSent:
		if e.InFlight == 0 && e.AppLimited {
			b.resume(c, &e.Flow)
		}
		if flight := e.InFlight + e.Bytes; flight+e.MSS > c.Window {
			b.fullUntil = e.TotalDelivered + int64(flight)
		}
	case core.EventLost:
		b.lose(c, e)
	case core.EventRecovery:
		b.beginEpisode(c)
	case core.EventTimeout:
		b.beginEpisode(c)
		c.Window = e.InFlight + e.MSS
	case core.EventMarked:
		b.heedMark(c, e)
	case core.EventRecovered:
		b.endEpisode(c)
	case core.EventUndo:
		b.undo(c, &e.Flow)
	case core.EventMSS:
		reno.Respond(c, e)
	default:
	}
}

func (b *controller) start(c *core.Control, e *core.Event) {
	// On a live connection the smoothed round trip includes a predecessor's queue.
	rtt := e.MinRTT
	if rtt == 0 {
		rtt = e.SmoothedRTT
	}
	first := timedRTT{rtt, e.Now}
	b.delay = delayFilter{least: first, recent: first}
	b.bunching.since = e.Now
	b.round.end = e.TotalDelivered
	b.losses.end = e.TotalDelivered
	c.Threshold = core.MaxWindow

	rtt = e.SmoothedRTT
	if rtt == 0 {
		rtt = time.Millisecond
	}
	// A flight that is already under way keeps its pace until there is a sample.
	c.PacingRate = max(gains[startup].pacing*b.initialWindow, float64(e.InFlight)) / rtt.Seconds()
}

// resume starts again after a pause at just the measured rate, which refills the
// path without a queue. The window stays, as pacing prevents a burst.
func (b *controller) resume(c *core.Control, f *core.Flow) {
	b.resuming = true
	b.bunching.since = f.Now
	if b.state.cycling() {
		b.pace(c, 1)
	} else if b.state == probeRTT {
		b.finishProbeRTT(c, f)
	}
}

// Gauges shows a bound that is not set as zero. The states count from zero:
// Startup, Drain, the four of ProbeBW (down, cruise, refill, up), ProbeRTT.
func (b *controller) Gauges() []core.Gauge {
	set := func(bound float64) float64 {
		if bound == unbounded {
			return 0
		}
		return bound
	}
	return []core.Gauge{
		{Name: "state", Value: float64(b.state)},
		{Name: "pacing_gain", Value: gains[b.state].pacing},
		{Name: "bw_bytes_per_second", Value: b.bandwidth()},
		{Name: "max_bw_bytes_per_second", Value: b.maxBW.value()},
		{Name: "min_rtt_seconds", Value: b.delay.least.rtt.Seconds()},
		{Name: "bdp_bytes", Value: b.bdp()},
		{Name: "extra_acked_bytes", Value: b.bunching.value()},
		{Name: "inflight_longterm_bytes", Value: set(b.longTerm)},
		{Name: "inflight_shortterm_bytes", Value: set(b.shortTerm.flight)},
	}
}
