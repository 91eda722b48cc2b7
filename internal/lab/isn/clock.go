package isn

import (
	"math"
	"time"
)

// Clock is how the numbers of one pair of endpoints move with time (RFC 9293
// §3.4.1, MUST-8).
type Clock struct {
	// Follows says that the numbers go forward, and further after a longer wait.
	Follows bool `json:"follows"`
	// Forward is the share of numbers that were not behind the one before.
	Forward float64 `json:"forward"`
	// Correlation is between the waits and the steps.
	Correlation float64 `json:"correlation"`
	// Hertz is how fast the clock ticks, if Follows. The RFC's gives 250,000.
	Hertz float64 `json:"frequency_hz"`
}

func measureClock(s samples) Clock {
	n := float64(len(s) - 1)
	var forward, gaps, steps float64
	for i := 1; i < len(s); i++ {
		step := float64(int32(s.step(i)))
		gaps += s.gap(i)
		steps += step
		if step >= 0 {
			forward++
		}
	}
	var xx, xy, yy float64
	for i := 1; i < len(s); i++ {
		x := s.gap(i) - gaps/n
		y := float64(int32(s.step(i))) - steps/n
		xx += x * x
		xy += x * y
		yy += y * y
	}
	c := Clock{Forward: forward / n}
	if yy > 0 {
		c.Correlation = math.Round(1e4*xy/math.Sqrt(xx*yy)) / 1e4
	}
	// Without a clock the correlation is within a few 1/√n of zero.
	c.Follows = c.Forward >= 0.99 && c.Correlation > 6/math.Sqrt(n)
	if c.Follows {
		c.Hertz = math.Round(xy / xx)
	}
	return c
}

// Overlap is Generator.Overlap at one rate.
type Overlap struct {
	Rate  int64   `json:"rate_bps"`
	Share float64 `json:"share"`
}

// overlap takes each sample for an incarnation that sends at rate until the next.
func overlap(s samples, rate int64, lifetime time.Duration) float64 {
	used := float64(rate)/8*lifetime.Seconds() + 1 // the SYN takes a number
	hits := 0
	for i := 1; i < len(s); i++ {
		if float64(s.step(i)) < used {
			hits++
		}
	}
	return float64(hits) / float64(len(s)-1)
}

func overlaps(s samples, lifetime time.Duration) (all []Overlap) {
	for decade := int64(100e3); decade <= 1e9; decade *= 10 {
		for _, rate := range []int64{decade, decade * 3 / 2, decade * 5 / 2, decade * 4, decade * 6} {
			all = append(all, Overlap{rate, overlap(s, rate, lifetime)})
		}
	}
	return all
}
