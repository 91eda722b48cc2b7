package westwood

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

// steady returns a sender that has held its window over a path of 100 segments.
func steady(t *testing.T, window int) *model.Sender {
	s := sender(t, Settings{}, window)
	s.Unfilled = true
	s.Queue(100, 50)
	return s
}

func TestALossCostsOnlyTheQueue(t *testing.T) {
	for window, want := range map[int]float64{60: 60, 100: 100, 300: 100} {
		s := steady(t, window)
		near(t, 8*s.Gauge("bw_bytes_per_second"), want*model.MSS*80, 1e3, "the rate of delivery")
		s.Event(core.Event{Kind: core.EventRecovery})
		near(t, s.Segments(), want, 0.1, "the rate times the least round trip")
		s.Event(core.Event{Kind: core.EventTimeout})
		near(t, s.Segments(), 1, 0, "the loss window")
		near(t, float64(s.Threshold)/model.MSS, want, 0.1, "slow start returns to the same")
	}
}

func TestWithoutAnEstimateALossHalves(t *testing.T) {
	s := sender(t, Settings{}, 10)
	s.Event(core.Event{Kind: core.EventRecovery})
	near(t, s.Segments(), 5, 0, "as Reno")
}

func TestALossNeverRaisesTheWindow(t *testing.T) {
	s := steady(t, 100)
	s.Window = 20 * model.MSS
	s.Event(core.Event{Kind: core.EventRecovery})
	near(t, float64(max(s.Window, s.Threshold))/model.MSS, 20, 0, "the estimate is out of date")
}

func TestAQuietApplicationLeavesTheEstimate(t *testing.T) {
	s := steady(t, 100)
	s.Now += time.Minute
	s.Event(core.Event{Kind: core.EventIdle})
	s.AppLimited = true
	s.Rounds(20)
	near(t, s.Gauge("bdp_bytes"), 100*model.MSS, 100, "the path did not slow down")
	s.AppLimited = false
	s.Rounds(100)
	near(t, s.Gauge("bdp_bytes"), 10*model.MSS, 100, "now it has")
}

func TestSamplesAreFilteredTwice(t *testing.T) {
	s := steady(t, 100)
	s.Window = 36 * model.MSS
	before := s.Gauge("bdp_bytes")
	for s.Gauge("bdp_bytes") == before {
		s.Now += s.RTT
		s.Ack(s.Window)
	}
	near(t, s.Gauge("bdp_bytes"), 99*model.MSS, 600, "an eighth of an eighth of a fall by 64 segments")
}
