// Package rfc6298 is the standard retransmission timeout: the smoothed round
// trip plus four times its variation, with Karn's rule and exponential backoff.
//
// Two defaults follow Linux. The least timeout is 200 ms where the RFC advises a
// second, and the same 200 ms is the least margin over the round trip, so that a
// delayed ACK on a long, steady path causes no timeout. Setting min to 1s and
// granularity to 1ms gives the RFC's own figures.
package rfc6298

import (
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/kit/rto"
)

const name = "rfc6298"

func init() {
	plugins.Register(plugins.RTO, plugins.Info{
		Name:        name,
		Description: "smoothed round trip plus four times its variation, with Karn's rule (RFC 6298)",
	}, New)
}

// Settings bounds the timeout. A zero field means its default.
type Settings struct {
	Min         time.Duration `setting:"min" default:"200ms" min:"1ms" max:"10m" help:"least timeout; the default is Linux's, RFC 6298 advises 1s"`
	Max         time.Duration `setting:"max" default:"60s" min:"60s" max:"10m" help:"greatest timeout, backoff included"`
	Initial     time.Duration `setting:"initial" default:"1s" min:"1ms" max:"10m" help:"timeout until a round trip has been measured"`
	Granularity time.Duration `setting:"granularity" min:"0s" max:"10m" help:"least margin over the smoothed round trip; 0s means the same as min"`
}

func (s Settings) bounds() rto.Bounds {
	return rto.Bounds{Min: s.Min, Max: s.Max, Initial: s.Initial, Granularity: s.Granularity}
}

// Validate checks the settings against each other.
func (s Settings) Validate() error { return s.bounds().Validate() }

// New returns the policy, or an error if a setting is out of range.
func New(s Settings) (core.RTO, error) {
	if err := plugins.Resolve(&s); err != nil {
		return nil, err
	}
	return &policy{s.bounds()}, nil
}

type policy struct{ bounds rto.Bounds }

func (*policy) Name() string { return name }

func (p *policy) NewEstimator(core.ConnInfo) core.Estimator {
	e := rto.NewEstimator(&p.bounds)
	return &e
}
