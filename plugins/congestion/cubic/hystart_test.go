package cubic

import (
	"math"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
)

func TestHyStartNeedsARiseOfAnEighthWithinBounds(t *testing.T) {
	const ms = time.Millisecond
	for base, rise := range map[time.Duration]time.Duration{8 * ms: 4 * ms, 80 * ms: 10 * ms, 400 * ms: 16 * ms} {
		for _, enough := range []bool{false, true} {
			s := sender(t, Settings{}, 32)
			s.RTT = base
			s.Rounds(2)
			s.RTT += rise
			if !enough {
				s.RTT--
			}
			s.Rounds(6)
			if ended := s.Threshold != core.MaxWindow; ended != enough {
				t.Errorf("from %v to %v: slow start ended: %t", base, s.RTT, ended)
			}
		}
	}
}

func TestHyStartIsConservativeForFiveRounds(t *testing.T) {
	s := sender(t, Settings{}, 32)
	s.Rounds(2)
	s.RTT *= 2
	s.Rounds(1)
	want := s.Segments() * math.Pow(1.25, 4)
	s.Rounds(4)
	expect(t, s, want, "a quarter of slow start's growth")
	s.Rounds(1)
	expect(t, s, want+1, "congestion avoidance")
}

func TestHyStartResumesAfterJitter(t *testing.T) {
	s := sender(t, Settings{}, 32)
	s.Rounds(2)
	s.RTT *= 2
	s.Rounds(2)
	s.RTT = rtt
	s.Rounds(1)
	want := s.Segments() * 32
	s.Rounds(5)
	expect(t, s, want, "doubling again")
}

func TestHyStartStaysOutWhenOffOrAfterTheFirstSlowStart(t *testing.T) {
	for _, later := range []bool{false, true} {
		s := sender(t, Settings{NoHyStart: !later}, 32)
		if later {
			s.Threshold = core.MaxWindow / 2
		}
		s.Rounds(2)
		s.RTT *= 2
		s.Rounds(6)
		expect(t, s, 32<<8, "doubling whatever the delay")
	}
}
