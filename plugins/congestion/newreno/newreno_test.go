package newreno

import (
	"math"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins/plugintest/model"
)

func sender(window int) *model.Sender { return model.New(algorithm{}, window, 100*time.Millisecond) }

func expect(t *testing.T, s *model.Sender, window float64, why string) {
	t.Helper()
	if s.Segments() != window {
		t.Fatalf("window is %v segments, want %v: %s", s.Segments(), window, why)
	}
}

// The figures are the Reno column of RFC 9438, Table 1.
func TestAverageWindowIsThePublishedOne(t *testing.T) {
	for period, want := range map[int]float64{1e2: 12, 1e3: 38, 1e4: 120, 1e5: 379, 1e6: 1200, 1e7: 3795} {
		got := sender(10).AverageWindow(period, 20)
		t.Logf("one loss in %d: %.1f segments, published %v", period, got, want)
		if math.Abs(got/want-1) > 0.05 {
			t.Error("off by more than 5%")
		}
	}
}

func TestWindowDoublesThenGrowsByASegment(t *testing.T) {
	s := sender(10)
	s.Threshold = 80 * model.MSS
	s.Rounds(3)
	expect(t, s, 80, "slow start doubles")
	s.Rounds(5)
	expect(t, s, 85, "congestion avoidance adds a segment a round")
}

func TestSplitACKsEarnNoMore(t *testing.T) {
	s := sender(10)
	for range model.MSS {
		s.Ack(1)
	}
	expect(t, s, 11, "bytes count, not ACKs")
}

func TestWindowRestsWhileUnfilledOrReducing(t *testing.T) {
	s := sender(10)
	for _, s.Phase = range []core.Phase{core.PhaseRecovery, core.PhaseMarked} {
		s.Rounds(2)
	}
	s.Phase = core.PhaseOpen
	s.Unfilled = true
	s.Rounds(2)
	expect(t, s, 10, "none of these ACKs shows room for more")
}

func TestReductions(t *testing.T) {
	s := sender(80)
	s.Event(core.Event{Kind: core.EventRecovery})
	expect(t, s, 40, "a loss halves")
	s.Event(core.Event{Kind: core.EventUndo, PriorWindow: 80 * model.MSS})
	expect(t, s, 80, "the loss was none")
	s.Event(core.Event{Kind: core.EventMarked})
	expect(t, s, 40, "a mark halves")
	s.Event(core.Event{Kind: core.EventTimeout})
	s.Event(core.Event{Kind: core.EventTimeout, Repeated: true})
	expect(t, s, 1, "the loss window")
	if s.Threshold != 20*model.MSS {
		t.Errorf("threshold is %d: only the first timeout halves it", s.Threshold)
	}
	s.Phase = core.PhaseTimeout
	for range 3 {
		s.Ack(10 * model.MSS)
	}
	expect(t, s, 4, "after a timeout an ACK earns one segment")
}

func TestInitialWindowShrinksWithTheSegments(t *testing.T) {
	s := sender(10)
	s.MSS /= 2
	s.Event(core.Event{Kind: core.EventMSS})
	expect(t, s, 5, "ten segments of half the size")
}
