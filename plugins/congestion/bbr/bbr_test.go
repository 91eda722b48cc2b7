package bbr

import (
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
)

func TestStartupFindsTheRateAndDrains(t *testing.T) {
	p := newPath(t, 1)
	within(t, "Startup", p.leave(drain), 6*pathRTT, 14*pathRTT)
	within(t, "bandwidth", p.bandwidth(), 0.98*pathRate, 1.02*pathRate)
	within(t, "pacing rate", p.PacingRate, 0.48*pathRate, 0.51*pathRate)
	within(t, "threshold for a successor", p.Threshold, pathBDP*98/100, pathBDP*102/100)
	p.leave(cruise)
	within(t, "flight", p.InFlight, pathBDP*9/10, pathBDP*102/100)
}

func TestDrainGivesUp(t *testing.T) {
	p := newPath(t, 1)
	p.reach(drain)
	p.InFlight += pathBDP // stuck somewhere
	within(t, "Drain", p.leave(down), 3*pathRTT, 6*pathRTT)
	p.leave(refill) // the queue never empties, so there is no cruising
}

func TestCycle(t *testing.T) {
	p := newPath(t, 1)
	p.reach(cruise)
	within(t, "cruise", p.leave(refill), 2*time.Second, 3*time.Second)
	within(t, "refill", p.leave(up), pathRTT, pathRTT*11/10)
	within(t, "pacing rate", p.PacingRate, 1.22*pathRate, 1.26*pathRate)
	within(t, "probe", p.leave(down), 3*pathRTT, 6*pathRTT)
	within(t, "pacing rate", p.PacingRate, 0.88*pathRate, 0.91*pathRate)
	p.leave(cruise)
	within(t, "rate", p.run(20*time.Second), 0.95*pathRate, pathRate)
}

func TestProbeTimesComeFromTheSeed(t *testing.T) {
	first := func(seed uint64) time.Duration { return newPath(t, seed).reach(refill) }
	if a, again, b := first(1), first(1), first(2); a != again || a == b {
		t.Errorf("seeds 1, 1 and 2 probe at %v, %v and %v", a, again, b)
	}
}

func TestSmallPathProbesAsOftenAsReno(t *testing.T) {
	p := newPath(t, 1, func(p *path) { p.rate /= 10 })
	p.reach(cruise)
	within(t, "cruise with a BDP of 10 segments", p.leave(refill), 7*pathRTT, 13*pathRTT)
}

func TestPathSmallerThanASegment(t *testing.T) {
	p := newPath(t, 1, func(p *path) { p.rate = 10 * mss })
	p.run(10 * time.Second)
	within(t, "rate", p.run(20*time.Second), 0.95*p.rate, 1.01*p.rate)
	within(t, "window", p.Window, 4*mss, 10*mss)
}

func TestProbeRTT(t *testing.T) {
	p := newPath(t, 1)
	within(t, "first ProbeRTT", p.reach(probeRTT), 5*time.Second, 5100*time.Millisecond)
	within(t, "window", p.Window, pathBDP*49/100, pathBDP*51/100)
	within(t, "ProbeRTT", p.leave(cruise), probeRTTDuration, probeRTTDuration+2*pathRTT)
	within(t, "window", p.Window, 2*pathBDP, 3*pathBDP)
	p.run(4 * pathRTT)
	within(t, "bandwidth", p.bandwidth(), 0.98*pathRate, 1.02*pathRate)
}

func TestLimitedSenderStaysInStartup(t *testing.T) {
	p := newPath(t, 1, func(p *path) { p.offered = pathRate / 10 })
	p.leave(probeRTT)
	p.leave(startup)
	p.offered = 0
	p.reach(cruise)
	within(t, "bandwidth", p.bandwidth(), 0.98*pathRate, 1.02*pathRate)
}

func TestLimitedSenderKeepsItsEstimate(t *testing.T) {
	p := newPath(t, 1)
	p.reach(cruise)
	p.offered = pathRate / 10
	p.run(30 * time.Second)
	within(t, "bandwidth", p.bandwidth(), 0.98*pathRate, 1.02*pathRate)
}

func TestPauseStandsInForProbeRTT(t *testing.T) {
	p := newPath(t, 1)
	p.reach(up)
	p.paused = true
	p.run(6 * time.Second)
	window := p.Window
	p.event(core.Event{Kind: core.EventIdle, Idle: 6 * time.Second})
	p.send()
	within(t, "window", p.Window, window, window)
	within(t, "pacing rate", p.PacingRate, 0.98*pathRate, 1.01*pathRate)
	p.paused = false
	within(t, "time to ProbeRTT", p.reach(probeRTT), 5*time.Second, 10*time.Second)
}

func TestFollowsThePath(t *testing.T) {
	for name, change := range map[string]func(*path){
		"faster":       func(p *path) { p.rate *= 10 },
		"slower":       func(p *path) { p.rate /= 10 },
		"longer":       func(p *path) { p.rtt *= 4 },
		"bunched ACKs": func(p *path) { p.batch = 3 * pathRTT },
	} {
		t.Run(name, func(t *testing.T) {
			p := newPath(t, 1, func(p *path) { p.queue = pathBDP / 2 })
			p.run(2 * time.Second)
			change(p)
			p.run(25 * time.Second)
			within(t, "rate", p.run(10*time.Second), 0.8*p.rate, 1.02*p.rate)
			within(t, "bandwidth", p.maxBW.value(), 0.95*p.rate, 1.3*p.rate)
			within(t, "least round trip", p.delay.least.rtt, p.rtt, p.rtt*12/10+p.batch)
		})
	}
}

func TestForgetsARateWhileALongQueueStands(t *testing.T) {
	p := newPath(t, 1)
	p.reach(cruise)
	p.rate /= 20
	p.reach(probeRTT)
	p.leave(cruise)
	within(t, "flight after ProbeRTT, which must empty the queue", p.InFlight, mss, pathBDP/20)
	p.run(15 * time.Second)
	within(t, "bandwidth", p.maxBW.value(), 0.95*p.rate, 1.05*p.rate)
	within(t, "least round trip", p.delay.least.rtt, p.rtt, p.rtt*13/10)
}

func TestTakesOverALiveConnection(t *testing.T) {
	p := newPath(t, 1, func(p *path) { p.Now = time.Hour })
	p.run(2 * time.Second)
	// As a loss-based predecessor would leave it: a large window and a long queue.
	for p.Window = 6 * pathBDP; p.InFlight < p.Window; {
		p.send()
	}
	p.nextSend = p.Now
	p.SmoothedRTT = 6 * pathRTT
	p.PacingRate = 0
	p.controller = (&algorithm{*p.settings}).NewController(core.ConnInfo{}).(*controller)
	p.event(core.Event{Kind: core.EventStart})
	within(t, "pacing rate", p.PacingRate, 0.9*pathRate, 1.1*pathRate)
	within(t, "rate", p.run(3*time.Second), 0.97*pathRate, 1.01*pathRate)
	p.reach(cruise)
	within(t, "flight", p.InFlight, pathBDP/2, pathBDP*11/10)
}

func TestRefusesBadSettings(t *testing.T) {
	bad := []Settings{{Beta: 1}, {LossThreshold: -1}, {Headroom: 0.9}, {ProbeRTTInterval: time.Millisecond}}
	for _, s := range bad {
		if _, err := New(s); err == nil {
			t.Errorf("%+v was accepted", s)
		}
	}
}
