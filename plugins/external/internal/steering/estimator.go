package steering

import (
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins/rto/rfc6298"
)

// longestBackoff is as far as a timeout is doubled without the process (RFC 6298 §2.5).
const longestBackoff = time.Minute

// RTO returns the policy that the process has as the given instance.
func (h *Hub) RTO(instance Instance) (core.RTO, error) {
	fallback, err := rfc6298.New(rfc6298.Settings{})
	return &policy{hub: h, instance: &instance, fallback: fallback}, err
}

type policy struct {
	hub      *Hub
	instance *Instance
	fallback core.RTO
}

func (p *policy) Name() string { return p.instance.Name }

func (p *policy) NewEstimator(info core.ConnInfo) core.Estimator {
	return &estimator{
		proxy:    proxy{hub: p.hub, instance: p.instance, info: info},
		fallback: p.fallback.NewEstimator(info),
	}
}

type estimator struct {
	proxy
	// fallback hears everything, so that it is ready to take over.
	fallback core.Estimator

	// What a process that gets the connection back must be told.
	smoothed    time.Duration
	established bool
	backoffs    int
}

func (p *estimator) Update(e core.RTOEvent) time.Duration {
	standard := p.fallback.Update(e)
	st, timeout := p.queue(e, standard)
	p.remember(e)
	switch {
	case st == nil:
		p.fall()
	case p.hub.config.Lockstep:
		st.session.settle(st)
		return st.timeout
	}
	return timeout
}

func (p *estimator) queue(e core.RTOEvent, standard time.Duration) (*seat, time.Duration) {
	p.hub.mu.Lock()
	defer p.hub.mu.Unlock()
	fresh := p.follow(e.Now)
	st := p.seat
	switch {
	case st == nil:
		return nil, standard
	case fresh:
		if e.Kind != core.RTOStart {
			p.recount(st, e.Now)
		}
		st.session.schedule(st, atOnce)
	case st.fresh:
		st.timeoutInForce = st.timeout
		st.fresh = false
	}
	pace := atOnce
	switch e.Kind {
	case core.RTOExpired:
		st.timeoutInForce = max(st.timeoutInForce, min(2*st.timeoutInForce, longestBackoff))
		st.epoch++
	case core.RTOSample:
		pace = steady
	default:
	}
	if fresh {
		st.timeoutInForce = standard
	}
	if e.Kind != core.RTOWake {
		st.pushRTO(e)
		st.session.schedule(st, pace)
	}
	return st, st.timeoutInForce
}

func (p *estimator) remember(e core.RTOEvent) {
	switch {
	case e.Kind == core.RTOSample && !e.Ambiguous:
		if p.smoothed == 0 {
			p.smoothed = e.RTT
		}
		p.smoothed += (e.RTT - p.smoothed) / 8
		p.backoffs = 0
	case e.Kind == core.RTOEstablished:
		p.established = true
	case e.Kind == core.RTOExpired:
		p.backoffs = min(p.backoffs+1, 16)
	}
}

// recount queues the shortest history that leads to the connection's present state.
func (p *estimator) recount(st *seat, now core.Time) {
	st.pushRTO(core.RTOEvent{Kind: core.RTOStart, Now: now})
	if p.smoothed > 0 {
		st.pushRTO(core.RTOEvent{Kind: core.RTOSample, Now: now, RTT: p.smoothed, RoundStart: true, Expected: 1})
	}
	if p.established {
		st.pushRTO(core.RTOEvent{Kind: core.RTOEstablished, Now: now})
	}
	for range p.backoffs {
		st.pushRTO(core.RTOEvent{Kind: core.RTOExpired, Now: now})
	}
}
