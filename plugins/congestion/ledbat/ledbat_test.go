package ledbat

import (
	"math"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins/plugintest/model"
)

func sender(t *testing.T, settings Settings, window int) *model.Sender {
	t.Helper()
	algorithm, err := New(settings)
	if err != nil {
		t.Fatal(err)
	}
	s := model.New(algorithm, window, 100*time.Millisecond)
	s.MinRTT = s.RTT
	return s
}

func near(t *testing.T, got, want, slack float64, why string) {
	t.Helper()
	if math.Abs(got-want) > slack {
		t.Errorf("got %v, want %v ± %v: %s", got, want, slack, why)
	}
}

func TestFirstFlightIsTwoSegments(t *testing.T) {
	algorithm, err := New(Settings{})
	if err != nil {
		t.Fatal(err)
	}
	for why, c := range map[string]struct {
		flow core.Flow
		want float64
	}{
		"a new connection":              {core.Flow{}, 2},
		"a takeover":                    {core.Flow{TotalDelivered: 1e6}, 80},
		"a takeover in the first round": {core.Flow{Outstanding: 10 * model.MSS}, 80},
	} {
		c.flow.MSS = model.MSS
		control := core.Control{Window: 80 * model.MSS, Threshold: core.MaxWindow}
		start := core.Event{Kind: core.EventStart, Flow: c.flow, InitialWindow: 10 * model.MSS}
		algorithm.NewController(core.ConnInfo{}).OnEvent(&control, &start)
		near(t, float64(control.Window)/model.MSS, c.want, 0, why)
	}
	s := sender(t, Settings{}, 80)
	s.Event(core.Event{Kind: core.EventIdle})
	near(t, s.Segments(), 2, 0, "a restart after a pause")
}

func TestADelayedAckIsNoQueue(t *testing.T) {
	s := sender(t, Settings{}, 2)
	s.Ack(model.MSS)
	s.RTT += 45 * time.Millisecond
	s.Now += time.Second
	s.Ack(model.MSS)
	near(t, s.Gauge("queueing_delay_seconds"), 0.005, 1e-6, "a lone segment waited 40 ms at the peer")
	s.Now += time.Second
	s.Ack(2 * model.MSS)
	near(t, s.Gauge("queueing_delay_seconds"), 0.045, 1e-6, "two are acknowledged at once")
}

func TestDelaySettlesAtTheTarget(t *testing.T) {
	near(t, sender(t, Settings{}, 10).Queue(200, 600), 30, 1, "15 ms on a path of 100 ms")
	near(t, sender(t, Settings{Target: 100 * time.Millisecond}, 10).Queue(50, 600), 50, 1, "100 ms")
}

func TestGrowthWithoutAQueue(t *testing.T) {
	s := sender(t, Settings{}, 10)
	s.Rounds(3)
	near(t, s.Segments(), 80, 0, "slow start")
	s = sender(t, Settings{NoSlowStart: true}, 100)
	s.Rounds(10)
	near(t, s.Segments(), 110, 0.1, "no faster than Reno")
}

func TestYieldsToAnotherFlowsQueue(t *testing.T) {
	s := sender(t, Settings{NoSlowStart: true, DecreaseGain: 1}, 100)
	s.Rounds(1)
	s.RTT += 30 * time.Millisecond
	s.Rounds(10)
	near(t, s.Segments(), 91, 0.5, "a segment a round at twice the target")
	s.Rounds(100)
	near(t, s.Segments(), 2, 0, "the least window")
}

func TestLossesAndAnUnfilledWindow(t *testing.T) {
	s := sender(t, Settings{}, 80)
	s.Event(core.Event{Kind: core.EventRecovery})
	near(t, s.Segments(), 40, 0, "a loss halves")
	s.Unfilled = true
	s.Outstanding = 9 * model.MSS
	s.Ack(model.MSS)
	near(t, s.Segments(), 11, 0, "the flight and a segment")
	s.Event(core.Event{Kind: core.EventTimeout})
	near(t, s.Segments(), 1, 0, "the loss window")
}

func TestOneWayDelayLeavesOutTheWayBack(t *testing.T) {
	const ms = time.Millisecond
	for why, c := range map[string]struct {
		tick time.Duration
		want float64
	}{
		"a clock in milliseconds": {ms, 0.010},
		"a faster clock":          {time.Microsecond, 0.040},
		"a slower clock":          {10 * ms, 0.040},
		"no timestamps":           {0, 0.040},
	} {
		s := sender(t, Settings{}, 10)
		back := 50 * ms
		s.EditAcks(func(a *core.Ack) {
			a.Rate.Sent.At = a.Now - a.RTT
			if c.tick > 0 { // the peer's clock wraps after 500 ticks
				a.Timestamps = core.Timestamps{Present: true, Value: uint32((a.Now-back)/c.tick) - 500}
			}
		})
		s.Rounds(4)
		s.RTT += 40 * ms
		back += 30 * ms
		s.Rounds(4)
		near(t, s.Gauge("queueing_delay_seconds"), c.want, 0.001, why)
	}
}

func TestBaseDelayIsForgotten(t *testing.T) {
	s := sender(t, Settings{}, 10)
	s.Rounds(1)
	s.RTT *= 2
	s.Now += 9 * time.Minute
	s.Rounds(1)
	near(t, s.Gauge("queueing_delay_seconds"), 0.1, 0, "it could be a queue")
	s.Now += time.Minute
	s.Rounds(1)
	near(t, s.Gauge("queueing_delay_seconds"), 0, 0, "after ten minutes it is a longer route")
}

func TestSettingsBeyondTheRFCAreRefused(t *testing.T) {
	for _, s := range []Settings{{Target: 101 * time.Millisecond}, {Gain: 1.1}} {
		if _, err := New(s); err == nil {
			t.Errorf("%+v was accepted", s)
		}
	}
}
