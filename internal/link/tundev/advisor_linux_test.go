package tundev

import (
	"net/netip"
	"testing"
	"testing/synctest"
	"time"
)

// namespace is a surveyor whose surveys take as long as the test says.
type namespace struct {
	local   []netip.Prefix
	altered bool
	delay   time.Duration
	surveys int
}

func (n *namespace) survey() survey {
	n.surveys++
	n.altered = false
	s := survey{local: n.local}
	time.Sleep(n.delay)
	return s
}

func (n *namespace) changed() bool { return n.altered }

func TestAdviceRestsOnASurveyThatStillHolds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := &namespace{local: []netip.Prefix{netip.PrefixFrom(joinedHost, 32)}}
		a := newAdvisor(n)
		expect := func(after time.Duration, to netip.Addr, want bool, why string) {
			t.Helper()
			time.Sleep(after)
			if got := a.helps(to); got != want {
				t.Errorf("helps = %t, but %s", got, why)
			}
			synctest.Wait()
		}
		expect(0, joinedHost, true, "the first survey is done")
		expect(0, joinedHost.Next(), false, "that address is not local")
		expect(time.Hour, joinedHost, true, "nothing has changed")
		n.altered = true
		expect(checkInterval, joinedHost, false, "something has changed")
		expect(0, joinedHost, true, "a survey has found it harmless")

		n.altered = true
		n.delay = time.Second
		expect(checkInterval, joinedHost, false, "it has changed again")
		expect(surveyInterval, joinedHost, false, "the next survey has only begun")
		expect(surveyInterval, joinedHost, false, "it is still under way")
		expect(time.Second, joinedHost, true, "it is done")
		if n.surveys != 3 {
			t.Errorf("%d surveys, want 3: one at the start, and one for each change", n.surveys)
		}
	})
}
