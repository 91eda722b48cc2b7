package bbr

import (
	"math"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
)

func TestHeavyLossEndsStartup(t *testing.T) {
	p := newPath(t, 1, func(p *path) {
		p.offered = pathRate * 0.8
		p.lossEvery = 8
	})
	p.reach(cruise)
	within(t, "long-term bound", p.longTerm, 0.4*pathBDP, pathBDP)

	p.event(core.Event{Kind: core.EventUndo})
	p.wantState(startup)
	if p.longTerm != unbounded {
		t.Errorf("the bound is still %v after an undo", p.longTerm)
	}
}

func TestLightLossDoesNotEndStartup(t *testing.T) {
	p := newPath(t, 1, func(p *path) { p.lossEvery = 30 })
	p.leave(drain)
	within(t, "bandwidth", p.bandwidth(), 0.95*pathRate, 1.02*pathRate)
}

func TestWithoutSACKOneLossEndsStartup(t *testing.T) {
	p := newPath(t, 1, func(p *path) {
		p.offered = pathRate / 2
		p.lossEvery = 500
	})
	p.OnAck(&p.Control, &core.Ack{Flow: p.Flow, SACKed: mss, Delivered: mss})
	p.leave(down)
	within(t, "bytes lost", int(p.TotalLost), mss, mss)
}

func TestLossyProbeSetsTheBoundAndTheNextIsCautious(t *testing.T) {
	p := newPath(t, 1)
	p.reach(cruise)
	p.queue = pathBDP / 5
	p.reach(up)
	p.leave(down)
	bound := p.longTerm
	within(t, "long-term bound", bound, 1.15*pathBDP, 1.3*pathBDP)
	p.reach(cruise)
	within(t, "window", float64(p.Window), 0.7*pathBDP, 0.86*bound)

	p.queue = 8 * pathBDP
	p.reach(up)
	p.leave(down)
	within(t, "bound after a cautious probe", p.longTerm, bound, bound+2*mss)
	within(t, "wait for a full probe", p.reach(refill), pathRTT, 2*pathRTT)
	p.leave(up)
	p.leave(down)
	within(t, "bound after a full probe", p.longTerm, 1.3*bound, 3*bound)
}

func TestBoundLiesWithinALostBurst(t *testing.T) {
	p := newPath(t, 1)
	p.reach(up)
	p.TotalLost = 40 * mss
	p.event(core.Event{Kind: core.EventLost, Bytes: 40 * mss, Sent: core.Departure{InFlight: 138 * mss}})
	within(t, "bound, with 2 segments lost of 100", p.longTerm, 100*mss-1, 100*mss+1)
	p.wantState(down)

	p.event(core.Event{Kind: core.EventRecovery})
	p.event(core.Event{Kind: core.EventUndo})
	p.wantState(refill)
	if p.longTerm != unbounded {
		t.Errorf("the bound is still %v after an undo", p.longTerm)
	}
}

func TestLossWhileCruisingLowersTheRateUntilTheNextProbe(t *testing.T) {
	p := newPath(t, 1)
	p.reach(cruise)
	p.rate = pathRate / 10
	p.queue = 5 * mss
	for p.shortTerm.rate == unbounded {
		p.step()
	}
	within(t, "bandwidth after a round", p.bandwidth(), 0.69*pathRate, pathRate)
	p.run(10 * pathRTT)
	within(t, "bandwidth", p.bandwidth(), 0.9*p.rate, 1.2*p.rate)
	p.reach(refill)
	if p.shortTerm != noBounds {
		t.Errorf("a probe starts with bounds %v", p.shortTerm)
	}
}

func TestTimeoutAndItsEnd(t *testing.T) {
	for _, end := range []core.EventKind{core.EventRecovered, core.EventUndo} {
		p := newPath(t, 1)
		p.reach(cruise)
		window := p.Window
		p.InFlight = 0
		p.Phase = core.PhaseTimeout
		p.event(core.Event{Kind: core.EventTimeout})
		p.event(core.Event{Kind: core.EventTimeout, Repeated: true})
		within(t, "window in a timeout", p.Window, mss, mss)
		p.event(core.Event{Kind: end})
		within(t, "window afterwards", p.Window, window, window)
	}
}

func TestMarksAreCongestion(t *testing.T) {
	p := newPath(t, 1)
	p.run(4 * pathRTT)
	p.event(core.Event{Kind: core.EventMarked})
	p.wantState(drain)

	p = newPath(t, 1)
	p.reach(up)
	p.run(2 * pathRTT)
	p.event(core.Event{Kind: core.EventMarked})
	p.wantState(down)
	within(t, "window after a mark in a probe", p.Window, pathBDP*95/100, pathBDP*11/10)
	p.run(2 * pathRTT)
	p.event(core.Event{Kind: core.EventMarked})
	within(t, "window after another", p.Window, pathBDP*65/100, pathBDP*75/100)
}

func TestGaugesAreFinite(t *testing.T) {
	p := newPath(t, 1, func(p *path) {
		p.SmoothedRTT = 0
		p.MinRTT = 0
		p.queue = 5 * mss
	})
	for range 100 {
		for _, g := range p.Gauges() {
			if g.Value < 0 || math.IsInf(g.Value, 0) || math.IsNaN(g.Value) {
				t.Fatalf("%s is %v", g.Name, g.Value)
			}
		}
		p.run(pathRTT)
	}
}

func TestMarksTakeTheLeastWindowDownToOneSegment(t *testing.T) {
	p := newPath(t, 1, func(p *path) { p.rate = 10 * mss })
	p.reach(probeRTT)
	for p.InFlight > minSegments*mss {
		p.step()
	}
	p.event(core.Event{Kind: core.EventMarked})
	within(t, "window after a mark", p.Window, mss, 2*mss)
	p.event(core.Event{Kind: core.EventMarked})
	within(t, "window after another", p.Window, mss, mss)
	p.run(5 * time.Second)
	within(t, "window without marks", p.Window, 4*mss, 10*mss)
}
