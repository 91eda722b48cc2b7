package rfc793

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

func TestFormulaBelievesEverySample(t *testing.T) {
	play(t, Settings{}, []step{
		{start, 1000 * ms},
		{sample(1000 * ms), 2000 * ms},
		{sample(2000 * ms), 2200 * ms},
		{core.RTOEvent{Kind: core.RTOSample, RTT: 100 * ms, Ambiguous: true}, 2000 * ms},
	})
	play(t, Settings{Alpha: 0.8, Beta: 1.5}, []step{{sample(1000 * ms), 1500 * ms}, {sample(2000 * ms), 1800 * ms}})
}

func TestBoundsAndBackoff(t *testing.T) {
	bounded := []step{{sample(ms), 1000 * ms}, {expired, 2000 * ms}, {expired, 3000 * ms}}
	play(t, Settings{UBound: 3 * time.Second}, bounded)
	play(t, Settings{NoBackoff: true}, []step{{start, 1000 * ms}, {expired, 1000 * ms}})
}

func TestBadSettings(t *testing.T) {
	for _, bad := range []Settings{{LBound: 2 * time.Minute}, {Alpha: 1}, {Beta: 0.5}} {
		if _, err := New(bad); err == nil {
			t.Errorf("%+v was accepted", bad)
		}
	}
}
