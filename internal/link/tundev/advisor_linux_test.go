package tundev

import (
	"net/netip"
	"testing"
	"testing/synctest"
	"time"
)

// namespace is a surveyor whose surveys take as long as the test says.
type namespace struct {
	local      []netip.Prefix
	generation uint32
	delay      time.Duration
	surveys    int
}

func (n *namespace) survey() survey {
	n.surveys++
	s := survey{at: time.Now(), local: n.local, generation: n.generation}
	time.Sleep(n.delay)
	return s
}

func (n *namespace) rulesAreStill(generation uint32) bool { return generation == n.generation }

func TestAdviceRestsOnARecentSurvey(t *testing.T) {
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
		expect(0, joinedHost, false, "nothing is known yet")
		expect(0, joinedHost, true, "the survey is done")
		expect(0, joinedHost.Next(), false, "that address is not local")
		n.generation++
		expect(rulesInterval, joinedHost, false, "the rules have changed")
		expect(surveyInterval, joinedHost, false, "the next survey has only begun")
		expect(0, joinedHost, true, "it has found the rules harmless")

		n.delay = time.Second
		expect(surveyInterval, joinedHost, true, "the last survey serves while the next is under way")
		expect(surveyLife, joinedHost, false, "it has grown too old")
		time.Sleep(time.Hour)
		if n.surveys != 3 {
			t.Errorf("%d surveys, want 3: one at a time, and none on an idle link", n.surveys)
		}
	})
}
