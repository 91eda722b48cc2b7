package bbr

import (
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
)

const (
	mss      = 1000
	pathRate = 2e6
	pathRTT  = 50 * time.Millisecond
	pathBDP  = 100 * mss
	tick     = 100 * time.Microsecond
)

// path is a sender behind one bottleneck, small enough to stop at any step of the
// state machine. Package internal/test/published tries BBR on the real stack.
type path struct {
	*controller
	core.Control
	core.Flow
	t *testing.T

	rate      float64
	rtt       time.Duration
	queue     int           // bytes
	lossEvery int           // packets
	batch     time.Duration // ACKs arrive at multiples of it
	offered   float64       // the application's rate, if it is limited
	paused    bool

	flight                   []packet
	sent                     int
	nextSend, linkFree       core.Time
	deliveredAt, flightStart core.Time
	recoverAt                int64
	unreported               int
}

type packet struct {
	core.Departure
	deliveredAt, flightStart, ackAt core.Time
	dropped                         bool
}

// newPath lets each of prepare change the path before the controller starts.
func newPath(t *testing.T, seed uint64, prepare ...func(*path)) *path {
	algorithm, err := New(Settings{})
	if err != nil {
		t.Fatal(err)
	}
	p := &path{t: t, rate: pathRate, rtt: pathRTT, queue: 8 * pathBDP}
	p.controller = algorithm.NewController(core.ConnInfo{Seed: seed}).(*controller)
	p.MSS = mss
	p.Window = 10 * mss
	p.SmoothedRTT = pathRTT
	p.MinRTT = pathRTT
	for _, f := range prepare {
		f(p)
	}
	p.event(core.Event{Kind: core.EventStart})
	return p
}

func (p *path) event(e core.Event) {
	p.Outstanding = p.InFlight
	e.Flow = p.Flow
	e.InitialWindow = 10 * mss
	p.OnEvent(&p.Control, &e)
}

func (p *path) step() {
	p.Now += tick
	for len(p.flight) > 0 && p.flight[0].ackAt <= p.Now {
		k := p.flight[0]
		p.flight = p.flight[1:]
		p.InFlight -= mss
		if k.dropped {
			p.drop(k.Departure)
		} else {
			p.ack(k)
		}
	}
	p.AppLimited = p.paused || p.offered > 0
	for !p.paused && p.InFlight+mss <= p.Window && p.nextSend <= p.Now {
		p.send()
	}
}

func (p *path) send() {
	if p.InFlight == 0 {
		p.deliveredAt = p.Now
		p.flightStart = p.Now
	}
	p.event(core.Event{Kind: core.EventSent, Bytes: mss})
	p.sent++
	p.InFlight += mss
	k := packet{deliveredAt: p.deliveredAt, flightStart: p.flightStart, Departure: core.Departure{
		At:             p.Now,
		InFlight:       p.InFlight,
		TotalDelivered: p.TotalDelivered,
		TotalLost:      p.TotalLost,
		AppLimited:     p.AppLimited,
	}}
	p.linkFree = max(p.linkFree, p.Now)
	k.dropped = (p.linkFree-p.Now).Seconds()*p.rate > float64(p.queue) || p.lossEvery > 0 && p.sent%p.lossEvery == 0
	if !k.dropped {
		p.linkFree += timeFor(p.rate)
	}
	k.ackAt = p.linkFree + p.rtt
	if p.batch > 0 {
		k.ackAt += p.batch - k.ackAt%p.batch
	}
	p.flight = append(p.flight, k)
	rate := p.PacingRate
	if p.offered > 0 {
		rate = min(rate, p.offered)
	}
	p.nextSend = max(p.nextSend, p.Now-tick) + timeFor(rate)
}

func timeFor(rate float64) time.Duration { return time.Duration(mss / rate * float64(time.Second)) }

func (p *path) drop(d core.Departure) {
	p.TotalLost += mss
	p.unreported += mss
	p.event(core.Event{Kind: core.EventLost, Bytes: mss, Sent: d})
	if p.Phase == core.PhaseOpen {
		p.Phase = core.PhaseRecovery
		p.event(core.Event{Kind: core.EventRecovery})
	}
	p.recoverAt = p.TotalDelivered + int64(p.InFlight)
}

func (p *path) ack(k packet) {
	p.TotalDelivered += mss
	p.deliveredAt = p.Now
	p.flightStart = k.At
	if p.Phase != core.PhaseOpen && k.TotalDelivered >= p.recoverAt {
		p.Phase = core.PhaseOpen
		p.event(core.Event{Kind: core.EventRecovered})
	}
	r := core.RateSample{
		Delivered: int(p.TotalDelivered - k.TotalDelivered), Interval: max(k.At-k.flightStart, p.Now-k.deliveredAt),
		Lost: int(p.TotalLost - k.TotalLost), Sent: k.Departure,
	}
	r.Rate = float64(r.Delivered) / r.Interval.Seconds()
	p.OnAck(&p.Control, &core.Ack{
		Flow:          p.Flow,
		Acked:         mss,
		Delivered:     mss,
		Lost:          p.unreported,
		WindowLimited: p.InFlight+2*mss > p.Window,
		RTT:           p.Now - k.At,
		Rate:          r,
	})
	p.unreported = 0
}

// run returns the rate of delivery over the next d.
func (p *path) run(d time.Duration) float64 {
	before := p.TotalDelivered
	for end := p.Now + d; p.Now < end; {
		p.step()
	}
	return float64(p.TotalDelivered-before) / d.Seconds()
}

// reach runs until the state is s, and returns how long that took.
func (p *path) reach(s state) time.Duration {
	p.t.Helper()
	start := p.Now
	for p.state != s {
		p.step()
		if p.Now-start > 20*time.Second {
			p.t.Fatalf("never reached state %d: %v", s, p.Gauges())
		}
	}
	return p.Now - start
}

// leave runs until the state changes, which must be to next, and returns how long that took.
func (p *path) leave(next state) time.Duration {
	p.t.Helper()
	from := p.state
	start := p.Now
	for p.state == from && p.Now-start < 20*time.Second {
		p.step()
	}
	p.wantState(next)
	return p.Now - start
}

func (p *path) wantState(s state) {
	p.t.Helper()
	if p.state != s {
		p.t.Fatalf("at %v the state is %d, want %d: %v", p.Now, p.state, s, p.Gauges())
	}
}

func within[T int | float64 | time.Duration](t *testing.T, what string, got, low, high T) {
	t.Helper()
	if inside := got >= low && got <= high; !inside {
		t.Errorf("%s is %v, want %v to %v", what, got, low, high)
	}
}
