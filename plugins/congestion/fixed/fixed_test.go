package fixed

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

func TestNothingMovesTheWindow(t *testing.T) {
	for want, settings := range map[float64]Settings{10: {}, 7: {Segments: 7}, 64: {Window: 64_000}, 1: {Window: 600}} {
		s := sender(t, settings, 4)
		for kind := core.EventStart; kind <= core.EventMSS; kind++ {
			s.Event(core.Event{Kind: kind})
			near(t, s.Segments(), want, 0, "after an event")
			s.Rounds(1)
			near(t, s.Gauge("window_segments"), want, 0, "after a round")
		}
	}
	if !new(algorithm).Traits().OwnRecovery {
		t.Error("the core would lower the window in recovery")
	}
}

func TestSegmentsFollowTheMSS(t *testing.T) {
	s := sender(t, Settings{Segments: 1_000_000}, 4)
	s.MSS = 9000
	s.Event(core.Event{Kind: core.EventMSS})
	near(t, float64(s.Window), core.MaxWindow, 0, "as large as a window can be")
}

func TestBadSettingsAreRefused(t *testing.T) {
	for _, s := range []Settings{{Window: 5000, Segments: 5}, {Window: 100}, {Segments: -1}} {
		if _, err := New(s); err == nil {
			t.Errorf("%+v was accepted", s)
		}
	}
}
