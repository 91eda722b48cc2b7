package ledbat

import (
	"time"

	"github.com/stackhost/stackhost/core"
)

// spacing measures how long the bottleneck takes for a segment, from the gap between
// the ACKs of data that left together. Other traffic can only widen a gap, so the
// least one counts, until it is as old as a base delay may get.
type spacing struct {
	least         time.Duration
	staleAt       core.Time
	sent, arrived core.Time // of the previous ACK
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
	}
	s.sent = a.Rate.Sent.At
	s.arrived = a.Now
}
