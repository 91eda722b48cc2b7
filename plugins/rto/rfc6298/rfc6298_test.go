package rfc6298

import (
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
)

const ms = time.Millisecond

type step struct {
	event core.RTOEvent
	want  time.Duration
}

func sample(rtt time.Duration) core.RTOEvent { return core.RTOEvent{Kind: core.RTOSample, RTT: rtt} }

var (
	start   = core.RTOEvent{Kind: core.RTOStart}
	expired = core.RTOEvent{Kind: core.RTOExpired}
)

func play(t *testing.T, s Settings, steps []step) {
	t.Helper()
	policy, err := New(s)
	if err != nil {
		t.Fatal(err)
	}
	e := policy.NewEstimator(core.ConnInfo{})
	for i, step := range steps {
		if got := e.Update(step.event); got.Round(time.Microsecond) != step.want {
			t.Fatalf("step %d, %+v: timeout %v, want %v", i, step.event, got, step.want)
		}
	}
}

func TestFormula(t *testing.T) {
	play(t, Settings{Min: time.Second, Granularity: ms}, []step{
		{start, 1000 * ms},
		{sample(800 * ms), 2400 * ms},  // SRTT 800, RTTVAR 400
		{sample(1600 * ms), 2900 * ms}, // RTTVAR 500, from the old SRTT; SRTT 900
		{sample(900 * ms), 2400 * ms},  // RTTVAR 375
		{core.RTOEvent{Kind: 200}, 2400 * ms},
	})
}

func TestGainsAreSharedAmongARoundsSamples(t *testing.T) {
	play(t, Settings{}, []step{
		{sample(800 * ms), 2400 * ms},
		{core.RTOEvent{Kind: core.RTOSample, RTT: 1600 * ms, Expected: 10}, 2450 * ms}, // SRTT 810, RTTVAR 410
	})
}

func TestSharedGainsNeverLeaveTheTimeoutBelowTheSample(t *testing.T) {
	play(t, Settings{}, []step{
		{sample(100 * ms), 300 * ms},
		{core.RTOEvent{Kind: core.RTOSample, RTT: 900 * ms, Expected: 500}, 1000 * ms},
	})
}

func TestLeastTimeoutAndMargin(t *testing.T) {
	play(t, Settings{}, []step{{sample(10 * ms), 210 * ms}})
	play(t, Settings{Granularity: ms}, []step{{sample(10 * ms), 200 * ms}})
	play(t, Settings{Min: 2 * time.Second}, []step{{start, 2000 * ms}})
}

func TestBackoffLastsUntilACleanSample(t *testing.T) {
	play(t, Settings{}, []step{
		{sample(4000 * ms), 12 * time.Second},
		{expired, 24 * time.Second},
		{core.RTOEvent{Kind: core.RTOSample, RTT: ms, Ambiguous: true}, 24 * time.Second},
		{expired, 48 * time.Second},
		{expired, time.Minute},
		{sample(4000 * ms), 10 * time.Second},
	})
}

func TestLostSYNMeansThreeSeconds(t *testing.T) {
	established := core.RTOEvent{Kind: core.RTOEstablished}
	play(t, Settings{}, []step{{expired, 2000 * ms}, {established, 3000 * ms}})
	play(t, Settings{}, []step{{expired, 2000 * ms}, {expired, 4000 * ms}, {established, 3000 * ms}})
	play(t, Settings{}, []step{{start, 1000 * ms}, {established, 1000 * ms}})
	play(t, Settings{}, []step{{expired, 2000 * ms}, {sample(500 * ms), 1500 * ms}, {established, 1500 * ms}})
}

func TestBadSettings(t *testing.T) {
	for _, bad := range []Settings{{Min: 2 * time.Minute}, {Initial: 2 * time.Minute}, {Max: time.Second}, {Min: -ms}} {
		if _, err := New(bad); err == nil {
			t.Errorf("%+v was accepted", bad)
		}
	}
}
