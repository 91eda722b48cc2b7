// Package eifel is the timeout of RFC 6298 with the response of RFC 4015: once
// an expiry has proved needless, the estimates start afresh, and no lower than
// they were. The window restarts from the data in flight, and slow start leads back
// to what it was. Detecting a needless expiry is the core's work under every policy.
//
// The defaults are those of package rfc6298, so the two differ only in the response.
package eifel

import (
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/kit/rto"
)

const name = "eifel"

func init() {
	plugins.Register(plugins.RTO, plugins.Info{
		Name:        name,
		Description: "rfc6298, but more patient after a spurious timeout (RFC 4015)",
	}, New)
}

// Settings bounds the timeout. A zero field means its default.
type Settings struct {
	Min         time.Duration `setting:"min" default:"200ms" min:"1ms" max:"10m" help:"least timeout; the default is Linux's, RFC 6298 advises 1s"`
	Max         time.Duration `setting:"max" default:"60s" min:"60s" max:"10m" help:"greatest timeout, backoff included"`
	Initial     time.Duration `setting:"initial" default:"1s" min:"1ms" max:"10m" help:"timeout until a round trip has been measured"`
	Granularity time.Duration `setting:"granularity" min:"0s" max:"10m" help:"least margin over the smoothed round trip; 0s means the same as min"`
	Tick        time.Duration `setting:"tick" default:"1ms" min:"1us" max:"1s" help:"clock granularity, RFC 4015's G; a spurious timeout adds twice this to the smoothed round trip"`
}

// Validate checks the settings against each other.
func (s Settings) Validate() error { return s.bounds().Validate() }

func (s Settings) bounds() rto.Bounds {
	return rto.Bounds{Min: s.Min, Max: s.Max, Initial: s.Initial, Granularity: s.Granularity}
}

// New returns the policy, or an error if a setting is out of range.
func New(s Settings) (core.RTO, error) {
	if err := plugins.Resolve(&s); err != nil {
		return nil, err
	}
	return &policy{s.bounds(), s.Tick}, nil
}

type policy struct {
	bounds rto.Bounds
	tick   time.Duration
}

func (*policy) Name() string { return name }

// EifelResponse implements [core.EifelResponder].
func (*policy) EifelResponse() bool { return true }

func (p *policy) NewEstimator(core.ConnInfo) core.Estimator {
	return &estimator{standard: rto.NewEstimator(&p.bounds), tick: p.tick}
}

type estimator struct {
	standard rto.Estimator
	tick     time.Duration

	// prior is the estimate that the expiry at expired was based on.
	prior     rto.Estimate
	expired   core.Time
	backedOff bool
	spurious  bool // and the response is still to come
}

func (e *estimator) Update(ev core.RTOEvent) time.Duration {
	switch {
	case ev.Kind == core.RTOExpired:
		if !e.backedOff { // RFC 4015 §3.1, step 0, which a repeat does not take
			e.prior = e.standard.Estimate()
			e.expired = ev.Now
			e.prior.SRTT += float64(2 * e.tick)
		}
		e.backedOff = true
		e.spurious = false
	case ev.Kind == core.RTOSpurious:
		e.spurious = true
	case ev.Kind == core.RTOEstablished:
		e.backedOff = false
	case ev.Kind == core.RTOSample && !ev.Ambiguous:
		e.backedOff = false
		// Step 11 waits for data sent after the expiry: what was caught in the
		// delay tells little of the path as it now is.
		if sent := ev.Now - ev.RTT; e.spurious && sent > e.expired {
			e.spurious = false
			rtt := float64(max(ev.RTT, 1))
			return e.standard.Set(rto.Estimate{SRTT: max(e.prior.SRTT, rtt), RTTVar: max(e.prior.RTTVar, rtt/2)})
		}
	}
	return e.standard.Update(ev)
}
