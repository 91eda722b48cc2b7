// Package rto is the retransmission timeout of RFC 6298, as a building block for
// a policy that changes only a part of it. It registers no plugin. The built-in
// rfc6298, eifel and linux use it.
package rto

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/stackhost/stackhost/core"
)

// AfterLostSYN is the timeout that RFC 6298 §5.7 falls back on.
const AfterLostSYN = 3 * time.Second

// Bounds is the limits of a timeout. It has no defaults.
type Bounds struct {
	// Min and Max bound every timeout.
	Min, Max time.Duration
	// Initial is the timeout before the first sample.
	Initial time.Duration
	// Granularity is the least margin above the smoothed round trip: G of RFC 6298.
	// Zero means Min.
	Granularity time.Duration
}

// Validate holds Min and Initial against Max.
func (b Bounds) Validate() error {
	if b.Min > b.Max {
		return fmt.Errorf("min (%v) is above max (%v)", b.Min, b.Max)
	}
	if b.Initial > b.Max {
		return fmt.Errorf("initial (%v) is above max (%v)", b.Initial, b.Max)
	}
	return nil
}

// apply is RFC 6298 §2.4 and §2.5.
func (b *Bounds) apply(rto time.Duration) time.Duration { return min(max(rto, b.Min), b.Max) }

// Estimate is the round trip in nanoseconds, but floating: with thousands of
// samples a round trip, each moves it by very little. SRTT is zero until the first.
type Estimate struct{ SRTT, RTTVar float64 }

// Estimator is one connection's timeout. A pointer to it is a [core.Estimator].
type Estimator struct {
	bounds   *Bounds
	estimate Estimate
	rto      time.Duration
}

// NewEstimator starts from the initial timeout (RFC 6298 §2.1). The estimator keeps
// b, which connections may share and which must not change.
func NewEstimator(b *Bounds) Estimator { return Estimator{bounds: b, rto: b.apply(b.Initial)} }

// Update implements [core.Estimator].
func (e *Estimator) Update(ev core.RTOEvent) time.Duration {
	b := e.bounds
	switch ev.Kind {
	case core.RTOSample:
		// Karn's rule (RFC 6298 §3; RFC 9293, MUST-18): only a clean sample
		// counts, and only it ends the backoff.
		if !ev.Ambiguous {
			e.measure(max(ev.RTT, 1), max(ev.Expected, 1))
		}
	case core.RTOExpired:
		e.rto = b.apply(2 * e.rto) // RFC 6298 §5.5
	case core.RTOEstablished:
		// If timestamps gave a sample in spite of the expiry, there is no need
		// to guess.
		if expired := e.rto > b.apply(b.Initial); expired && e.estimate.SRTT == 0 && b.Initial < AfterLostSYN {
			e.rto = b.apply(AfterLostSYN)
		}
	default:
	}
	return e.rto
}

func (e *Estimator) measure(rtt time.Duration, expected int) {
	rise := rtt - time.Duration(e.estimate.SRTT)
	e.Set(e.estimate.with(float64(rtt), float64(expected)))
	// With the RFC's own gains the timeout ends up above the sample, by an eighth of the
	// rise or more. Gains that are shared out lag far behind, so that is made a floor.
	e.rto = e.bounds.apply(max(e.rto, rtt+rise/8))
}

// Estimate returns what the samples so far have shown.
func (e *Estimator) Estimate() Estimate { return e.estimate }

// Set replaces the estimate, and returns the timeout that follows from it.
func (e *Estimator) Set(to Estimate) time.Duration {
	margin := max(float64(cmp.Or(e.bounds.Granularity, e.bounds.Min)), 4*to.RTTVar)
	e.rto = e.bounds.apply(time.Duration(to.SRTT + margin))
	e.estimate = to
	return e.rto
}

// with applies RFC 6298 §2.2 and §2.3. The gains are shared out among the samples
// of a round trip, so that history lasts as long however many there are (RFC 7323
// Appendix G).
func (e Estimate) with(rtt, samples float64) Estimate {
	if e.SRTT == 0 {
		return Estimate{rtt, rtt / 2}
	}
	e.RTTVar += (math.Abs(e.SRTT-rtt) - e.RTTVar) / (4 * samples)
	e.SRTT += (rtt - e.SRTT) / (8 * samples)
	return e
}
