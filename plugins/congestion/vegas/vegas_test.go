package vegas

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

func TestQueueSettlesBetweenAlphaAndBeta(t *testing.T) {
	for _, pipe := range []float64{3, 33, 333} {
		s := sender(t, Settings{}, 10)
		near(t, s.Queue(pipe, 100), 3, 1.01, "from slow start")
		near(t, s.Queue(pipe/2, 400), 3, 1.01, "after the rate halves")
		near(t, s.Gauge("queued_segments"), s.Segments()-pipe/2, 0.01, "the estimate is the real queue")
		near(t, s.Queue(pipe, 400), 3, 1.01, "after it returns")
	}
	near(t, sender(t, Settings{Alpha: 20, Beta: 22}, 10).Queue(100, 100), 21, 1.01, "other bounds")
}

func TestSlowStartDoublesEveryOtherRound(t *testing.T) {
	s := sender(t, Settings{}, 10)
	s.Rounds(6)
	near(t, s.Segments(), 80, 0, "three doublings")
}

func TestAnUnfilledWindowDoesNotGrow(t *testing.T) {
	s := sender(t, Settings{}, 10)
	s.Unfilled = true
	s.Rounds(5)
	s.Threshold = s.Window
	s.Rounds(5)
	near(t, s.Segments(), 10, 0, "in slow start or after it")
}

func TestLossesAreMetAsByReno(t *testing.T) {
	s := sender(t, Settings{}, 80)
	s.Event(core.Event{Kind: core.EventRecovery})
	near(t, s.Segments(), 40, 0, "a loss halves")
	s.Event(core.Event{Kind: core.EventTimeout})
	near(t, s.Segments(), 1, 0, "the loss window")
	near(t, s.Queue(50, 100), 3, 1.01, "and it comes back")
}

func TestAlphaAboveBetaIsRefused(t *testing.T) {
	if _, err := New(Settings{Alpha: 5}); err == nil {
		t.Error("accepted")
	}
}
