package core

import "time"

// maxCatchUp is how much lateness of a timer is made good with a burst.
const maxCatchUp = 2 * time.Millisecond

// pacingRate returns bytes a second, or zero for no pacing. A rate that comes
// from the window leaves room for it to grow.
func (c *Conn) pacingRate() float64 {
	control := &c.sender.control
	wanted := c.policy.traits.Pacing || c.policy.config.Pacing
	if control.PacingRate > 0 || c.rtt.smoothed == 0 || !wanted {
		return control.PacingRate
	}
	gain := 1.2
	if control.Window < control.Threshold/2 {
		gain = 2
	}
	return gain * float64(max(control.Window, c.inFlight())) / c.rtt.smoothed.Seconds()
}

// pacingQuantum returns the largest burst: a millisecond's worth.
func (c *Conn) pacingQuantum() int {
	if rate := c.pacingRate(); rate > 0 {
		return int(min(rate/1000, MaxWindow))
	}
	return MaxWindow
}

func (c *Conn) pacerHolds(now Time) bool {
	s := c.sender
	if s.paceAt <= now {
		return false
	}
	s.paced = true
	c.timers[timerPace] = s.paceAt
	return true
}

func (c *Conn) pace(now Time, bytes int) {
	s := c.sender
	rate := c.pacingRate()
	if rate == 0 {
		s.paceAt = 0
		s.paced = false
		return
	}
	from := now
	if s.paced {
		from = min(max(s.paceAt, now-maxCatchUp), now)
	}
	s.paceAt = from + time.Duration(float64(bytes)/rate*float64(time.Second))
	s.paced = s.paced && s.paceAt <= now
}
