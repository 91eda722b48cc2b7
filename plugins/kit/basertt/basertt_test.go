package basertt

import (
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
)

const (
	ms       = time.Millisecond
	capacity = 1e6 // bytes a second
	window   = 60_000
)

// flow is a constant window through a bottleneck, as a fluid.
type flow struct {
	Meter
	core.Control
	now, route time.Duration
	queue      float64 // bytes
	appLimited bool
	held       time.Duration // by the meter, in all
}

func (f *flow) run(d time.Duration) {
	for end := f.now + d; f.now < end; f.now += ms {
		pipe := capacity * f.route.Seconds()
		full := max(float64(f.Window)-pipe, 0)
		if f.PacingRate == 0 {
			f.queue = full
		} else {
			f.queue = min(max(f.queue+(f.PacingRate-capacity)*ms.Seconds(), 0), full)
		}
		rtt := f.route + time.Duration(f.queue/capacity*1e9)
		a := core.Ack{Flow: core.Flow{Now: f.now, MSS: 1000, SmoothedRTT: rtt, InFlight: int(pipe + f.queue)}, RTT: rtt}
		a.Rate.Sent = core.Departure{InFlight: a.InFlight, AppLimited: f.appLimited}
		if f.OnAck(&f.Control, &a) {
			f.held += ms
		}
	}
}

func (f *flow) wantBase(t *testing.T, want time.Duration, why string) {
	t.Helper()
	if f.Base() != want {
		t.Errorf("the base is %v, want %v: %s", f.Base(), want, why)
	}
}

func TestBaseFollowsTheRouteAndNotTheQueue(t *testing.T) {
	f := flow{Control: core.Control{Window: window}, route: 20 * ms}
	f.run(time.Second)
	f.wantBase(t, 60*ms, "a queue has stood from the start")
	f.Window += 3000 // as a controller would
	f.run(20 * time.Minute)
	f.wantBase(t, 20*ms, "drains show the route")
	if share := f.held.Seconds() / f.now.Seconds(); share > 0.01 {
		t.Errorf("the sender was held back for %.1f%% of the time", 100*share)
	}
	f.route = 50 * ms
	f.run(2*time.Minute + time.Second)
	f.wantBase(t, 50*ms, "two intervals after the route grew longer")
	f.route = 100 * ms
	f.run(2*time.Minute + time.Second)
	f.wantBase(t, 100*ms, "also where that leaves no queue")
	f.route = 70 * ms
	f.run(time.Second)
	f.wantBase(t, 70*ms, "a shorter route shows at once")
}

func TestNoDrainWithoutNeed(t *testing.T) {
	for why, f := range map[string]*flow{
		"the least round trip keeps coming": {Control: core.Control{Window: window}, route: 100 * ms},
		"the sender is short of data":       {Control: core.Control{Window: window}, route: 10 * ms, appLimited: true},
	} {
		f.run(time.Second)
		if f.appLimited {
			f.Window *= 2
		}
		f.run(5 * time.Minute)
		if f.held > 0 {
			t.Errorf("held back for %v, though %s", f.held, why)
		}
	}
}

func TestLongRoundTripsLeaveTheControllerInCharge(t *testing.T) {
	f := flow{Meter: Meter{Interval: time.Second}, Control: core.Control{Window: 50 * window}, route: 100 * ms}
	f.run(10 * time.Minute)
	if share := f.held.Seconds() / f.now.Seconds(); share == 0 || share > 0.5 {
		t.Errorf("the sender was held back for %.0f%% of the time", 100*share)
	}
}
