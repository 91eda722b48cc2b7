// Package fixed is a retransmission timeout that ignores the round trip. It is
// a baseline for experiments.
package fixed

import (
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins"
)

const name = "fixed"

func init() {
	plugins.Register(plugins.RTO, plugins.Info{
		Name:        name,
		Description: "a constant timeout, whatever the round trip",
		Warning: "breaks MUST-18 of RFC 9293, and MUST-19 unless backoff is set: " +
			"on a slow path it sends everything again and again",
	}, New)
}

// Settings chooses the timeout. A zero field means its default.
type Settings struct {
	Timeout time.Duration `setting:"timeout" default:"1s" min:"1ms" max:"10m" help:"how long to wait for an ACK"`
	Backoff bool          `setting:"backoff" help:"double the timeout at each expiry, up to 60s, until a round trip is measured"`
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
	return &estimator{shared: p, rto: p.Timeout}
}

type estimator struct {
	shared *policy
	rto    time.Duration
}

func (e *estimator) Update(ev core.RTOEvent) time.Duration {
	switch p := e.shared; {
	case ev.Kind == core.RTOExpired && p.Backoff:
		e.rto = min(2*e.rto, max(p.Timeout, time.Minute))
	case ev.Kind == core.RTOSample && !ev.Ambiguous:
		e.rto = p.Timeout
	}
	return e.rto
}
