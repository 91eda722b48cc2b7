package dctcp

import (
	"math"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins/plugintest/model"
)

func sender(t *testing.T, window int) *model.Sender {
	t.Helper()
	algorithm, err := New(Settings{})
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

func TestAsksForECNAndEchoesEachMark(t *testing.T) {
	if s := sender(t, 10); !s.EchoEachMark || !new(algorithm).Traits().ECN {
		t.Error("the sender would not learn how much is marked")
	}
}

func TestAlphaFollowsTheMarkedShare(t *testing.T) {
	s := sender(t, 160)
	s.Unfilled = true
	near(t, s.Gauge("alpha"), 1, 0, "it starts from the worst")
	s.Rounds(10)
	near(t, s.Gauge("alpha"), math.Pow(15.0/16, 10), 1e-9, "each clean round takes a sixteenth")
	acks := 0
	s.EditAcks(func(a *core.Ack) {
		acks++
		if acks%4 == 0 {
			a.Marked = a.Delivered
		}
	})
	s.Rounds(200)
	near(t, s.Gauge("alpha"), 0.25, 1e-3, "a quarter is marked")
	s.Event(core.Event{Kind: core.EventMarked})
	near(t, s.Segments(), 140, 0.1, "a mark takes half of alpha")
	s.Event(core.Event{Kind: core.EventRecovery})
	near(t, s.Segments(), 70, 0.1, "a loss halves, whatever alpha is")
	s.Event(core.Event{Kind: core.EventTimeout})
	near(t, s.Segments(), 1, 0, "the loss window")
}

func TestMarksLeaveTwoSegments(t *testing.T) {
	s := sender(t, 3)
	s.Event(core.Event{Kind: core.EventMarked})
	near(t, s.Segments(), 2, 0, "the least threshold")
}

// The figure is from the Reno column of RFC 9438, Table 1.
func TestWithoutMarksItIsReno(t *testing.T) {
	near(t, sender(t, 10).AverageWindow(10_000, 20), 120, 6, "one loss in 10,000")
}
