package cubic

import (
	"time"

	"github.com/stackhost/stackhost/core"
)

// The constants of RFC 9406 §4.3.
const (
	minRTTThresh     = 4 * time.Millisecond
	maxRTTThresh     = 16 * time.Millisecond
	minRTTDivisor    = 8
	nRTTSample       = 8
	cssGrowthDivisor = 4
	cssRounds        = 5
)

// hystart is HyStart++ (RFC 9406 §4.2). When a round's least RTT rises, slow
// start turns conservative (CSS) for some rounds, and then ends unless the rise
// proved to be jitter. An RTT of zero is unknown.
type hystart struct {
	lastMin, currentMin time.Duration
	baseline            time.Duration // currentMin on entering CSS
	samples             uint8         // in this round, up to nRTTSample
	cssRound            uint8         // from one; zero outside CSS
}

func (h *hystart) conservative() bool { return h.cssRound > 0 }

// finished hears an ACK in slow start and reports whether slow start is over.
// A sender that leaves its window unfilled only measures: delay that it did not
// cause says nothing about the window.
func (h *hystart) finished(a *core.Ack) bool {
	if a.RoundStart {
		h.lastMin = h.currentMin
		h.currentMin = 0
		h.samples = 0
		if h.conservative() && a.WindowLimited {
			h.cssRound++
			if h.cssRound > cssRounds {
				*h = hystart{}
				return true
			}
		}
	}
	if a.RTT <= 0 {
		return false
	}
	if h.currentMin == 0 || a.RTT < h.currentMin {
		h.currentMin = a.RTT
	}
	h.samples = min(h.samples+1, nRTTSample)
	if h.samples < nRTTSample {
		return false
	}
	if h.conservative() {
		if h.currentMin < h.baseline {
			h.cssRound = 0
		}
		return false
	}
	rise := min(max(h.lastMin/minRTTDivisor, minRTTThresh), maxRTTThresh)
	if a.WindowLimited && h.lastMin > 0 && h.currentMin >= h.lastMin+rise {
		h.baseline = h.currentMin
		h.cssRound = 1
	}
	return false
}
