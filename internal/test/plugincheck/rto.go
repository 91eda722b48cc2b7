package plugincheck

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/stackhost/stackhost/core"
)

func (s *subject) rto(ctx context.Context) {
	policy, ok := start[core.RTO](s)
	if !ok {
		return
	}
	for _, c := range []struct {
		name, rule string
		run        func(*timer) (string, error)
	}{
		{"allows for variation", "MUST-18", allowsForVariation},
		{"keeps Karn's rule", "MUST-18", keepsKarnsRule},
		{"backs off", "MUST-19", backsOff},
		{"ignores unknown events", "", keepsTimeoutOnUnknownEvent},
	} {
		s.check(c.name, c.rule, func() (string, error) {
			info := connection(0, true)
			t := &timer{estimator: policy.NewEstimator(info), now: info.Now}
			defer release(t.estimator)
			t.tell(core.RTOEvent{Kind: core.RTOStart})
			saw, err := c.run(t)
			if t.absurd != nil {
				return "", t.absurd
			}
			return saw, err
		})
	}
	if s.transfers(ctx, policy, "rto: "+alias) {
		s.changingPaths(ctx, func() (any, func() error) { return policy, func() error { return nil } })
	}
}

// timer plays the core's part towards one estimator.
type timer struct {
	estimator   core.Estimator
	now         core.Time
	rto         time.Duration
	established bool
	absurd      error
}

func (t *timer) tell(e core.RTOEvent) {
	e.Now = t.now
	t.rto = t.estimator.Update(e)
	if t.rto <= 0 {
		t.absurd = fmt.Errorf("it set a timeout of %v", t.rto)
	}
}

func (t *timer) sample(rtt time.Duration, ambiguous bool) {
	t.now += rtt
	t.tell(core.RTOEvent{Kind: core.RTOSample, RTT: rtt, Ambiguous: ambiguous, RoundStart: true, Expected: 1})
	if !t.established {
		t.established = true
		t.tell(core.RTOEvent{Kind: core.RTOEstablished})
	}
}

func (t *timer) expire() {
	t.now += t.rto
	t.tell(core.RTOEvent{Kind: core.RTOExpired})
}

// allowsForVariation holds the timeout to that of RFC 6298 §2, which a TCP may
// exceed but not undercut. The round trips are long so that no minimum hides it.
func allowsForVariation(t *timer) (string, error) {
	const ms = time.Millisecond
	rtts := slices.Concat(slices.Repeat([]time.Duration{2000 * ms}, 30), []time.Duration{500 * ms, 500 * ms},
		slices.Repeat([]time.Duration{4000 * ms, 1000 * ms}, 10))
	smoothed := rtts[0]
	variation := rtts[0] / 2
	for i, rtt := range rtts {
		if i > 0 {
			variation += ((smoothed - rtt).Abs() - variation) / 4
			smoothed += (rtt - smoothed) / 8
		}
		t.sample(rtt, false)
		if least := smoothed + 4*variation; t.rto < least*9/10 {
			return "", fmt.Errorf("after sample %d, of %v, the timeout is %v; RFC 6298 gives %v",
				i+1, rtt, t.rto.Round(ms), least.Round(ms))
		}
	}
	return "never a tenth below the timeout of RFC 6298", nil
}

func keepsKarnsRule(t *timer) (string, error) {
	t.sample(time.Second, false)
	t.expire()
	before := t.rto
	t.sample(10*time.Millisecond, true)
	return judge(t.rto == before, "no change", "%v before an ambiguous sample, %v after", before, t.rto)
}

func keepsTimeoutOnUnknownEvent(t *timer) (string, error) {
	t.sample(time.Second, false)
	before := t.rto
	t.tell(core.RTOEvent{Kind: unknownKind})
	return judge(t.rto == before, "no change", "%v before a kind that a later release may add, %v after", before, t.rto)
}

func backsOff(t *timer) (string, error) {
	t.sample(100*time.Millisecond, false)
	first := t.rto
	const expiries = 64 // enough to overflow a timeout that has no cap
	for range expiries {
		before := t.rto
		t.expire()
		if t.rto < min(2*min(before, time.Minute), time.Minute)*9/10 {
			return "", fmt.Errorf("an expiry takes the timeout from %v to %v; want it doubled, up to a minute",
				before, t.rto)
		}
	}
	return fmt.Sprintf("from %v to %v", first, t.rto), nil
}
