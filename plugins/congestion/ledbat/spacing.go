package ledbat

import (
	"time"

	"github.com/stackhost/stackhost/core"
)

const (
	// spacingPeriod is how long the samples of the present spacing are gathered for.
	spacingPeriod = 5 * time.Second
	// probeSegments that leave together draw two ACKs, even if every second one is acknowledged.
	probeSegments = 4
)

// spacing measures how long the bottleneck takes for a segment, from the gap between
// the ACKs of data that left together. Other traffic can only widen a gap, so the
// least one counts, until it is as old as a base delay may get.
type spacing struct {
	least         time.Duration
	staleAt       core.Time
	sent, arrived core.Time // of the previous ACK

	// The least gaps of the last two periods that had a sample show a link that has slowed.
	recent, previous time.Duration
	periodEnd        core.Time
	nextProbe        core.Time
}

func (s *spacing) update(a *core.Ack, memory time.Duration) {
	if a.RTT <= 0 || a.Delivered < a.MSS {
		return
	}
	if a.Rate.Sent.At == s.sent && s.sent != 0 {
		gap := time.Duration(float64(a.Now-s.arrived) * float64(a.MSS) / float64(a.Delivered))
		if a.Now >= s.staleAt || gap < s.least {
			s.least = gap
			s.staleAt = a.Now + memory
		}
		if a.Delivered > a.MSS || gap < ackDelay { // or the peer may have delayed this ACK
			s.addRecent(a.Now, gap)
		}
	}
	s.sent = a.Rate.Sent.At
	s.arrived = a.Now
}

func (s *spacing) addRecent(now core.Time, gap time.Duration) {
	if now >= s.periodEnd {
		s.previous = s.recent
		s.recent = gap
		s.periodEnd = now + spacingPeriod
	}
	s.recent = min(s.recent, gap)
}

// present is the time of a segment on the link as it is, or zero if that is unknown.
func (s *spacing) present() time.Duration {
	return max(min(s.recent, s.previous), s.least)
}

// slowdown is how much of a delay is no queue, but a segment's longer time on a link
// that has slowed since the base delay was measured.
func (s *spacing) slowdown() time.Duration { return s.present() - s.least }

// probeDue reports, at most once a period, that there has been no sample lately.
func (s *spacing) probeDue(a *core.Ack) bool {
	if s.least == 0 || a.Now < max(s.periodEnd, s.nextProbe) {
		return false
	}
	s.nextProbe = a.Now + max(spacingPeriod, 8*a.SmoothedRTT)
	return true
}
