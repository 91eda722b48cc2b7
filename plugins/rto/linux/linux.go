// Package linux is the retransmission timeout of the Linux kernel. Its floor is
// on the margin over the smoothed round trip, and not on the sum. The margin
// rises at once with the variation, and sinks only once a round trip.
package linux

import (
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/kit/rto"
)

const name = "linux"

func init() {
	plugins.Register(plugins.RTO, plugins.Info{
		Name:        name,
		Description: "smoothed round trip plus the recent peak of its variation, which has a floor, as in Linux",
		Warning: "breaks MUST-18 of RFC 9293, as Linux does: " +
			"it keeps Karn's rule, but the variation is not RFC 6298's",
	}, New)
}

// Settings bounds the timeout. A zero field means its default.
type Settings struct {
	Min     time.Duration `setting:"min" default:"200ms" min:"1ms" max:"10m" help:"least margin over the smoothed round trip"`
	Max     time.Duration `setting:"max" default:"120s" min:"1s" max:"10m" help:"greatest timeout, backoff included"`
	Initial time.Duration `setting:"initial" default:"1s" min:"1ms" max:"10m" help:"timeout until a round trip has been measured"`
}

// Validate checks the settings against each other.
func (s Settings) Validate() error {
	return rto.Bounds{Min: s.Min, Max: s.Max, Initial: s.Initial}.Validate()
}

// New returns the policy, or an error if a setting is out of range.
func New(s Settings) (core.RTO, error) {
	if err := plugins.Resolve(&s); err != nil {
		return nil, err
	}
	return &policy{s}, nil
}

type policy struct{ Settings }

func (*policy) Name() string { return name }

func (p *policy) NewEstimator(core.ConnInfo) core.Estimator {
	return &estimator{shared: p, rto: p.Initial}
}

type estimator struct {
	shared          *policy
	srtt, deviation time.Duration // srtt is zero until the first sample
	// peak is the most margin that this round trip has called for.
	peak, margin time.Duration
	rto          time.Duration
}

func (e *estimator) Update(ev core.RTOEvent) time.Duration {
	switch ev.Kind {
	case core.RTOSample:
		if !ev.Ambiguous { // Karn's rule
			e.measure(max(ev.RTT, 1), ev.RoundStart)
			e.rto = e.srtt + e.margin
		}
	case core.RTOExpired:
		e.rto *= 2
	case core.RTOEstablished:
		if e.srtt == 0 && e.rto > e.shared.Initial {
			e.rto = max(rto.AfterLostSYN, e.shared.Initial)
		}
	default:
	}
	e.rto = min(e.rto, e.shared.Max)
	return e.rto
}

func (e *estimator) measure(rtt time.Duration, roundStart bool) {
	if e.srtt == 0 {
		e.srtt = rtt
		e.deviation = rtt / 2
		e.margin = max(4*e.deviation, e.shared.Min)
		e.peak = e.margin
		return
	}
	miss := rtt - e.srtt
	e.srtt += miss / 8
	if -miss > e.deviation {
		// A round trip that drops is little reason to wait longer.
		e.deviation += (-miss - e.deviation) / 32
	} else {
		e.deviation += (miss.Abs() - e.deviation) / 4
	}
	e.peak = max(e.peak, 4*e.deviation)
	e.margin = max(e.margin, e.peak)
	if roundStart {
		e.margin -= (e.margin - e.peak) / 4
		e.peak = e.shared.Min
	}
}
