package tundev

import (
	"errors"
	"net/netip"
	"slices"
	"time"
)

// A joined train is a gain only if it ends in a socket of this machine. If Linux must
// forward it, it cuts it into single segments, which is several times slower than passing
// on trains of 64 KiB. A packet filter may drop it for its length of zero, or redirect it.
//
// The advisor joins only on the word of a survey of the device's namespace. A survey
// can wait for the kernel's locks, so it has its own goroutine. Any system call that
// may wait also wakes the Go runtime's monitor thread, which then costs a download a
// fifth of its speed. So surveys are not repeated. Write looks for signs of a change,
// by calls that never wait, and an idle link costs nothing.
const (
	checkInterval  = 2 * time.Millisecond
	surveyInterval = 50 * time.Millisecond // at least, however often things change
)

// survey is what a namespace was like at one time.
type survey struct {
	local []netip.Prefix // the destinations to join for
	// unsure says that the namespace changed meanwhile, so that another survey is due.
	unsure bool
}

// surveyor is what an advisor needs of an observer. It gets one call at a time.
type surveyor interface {
	survey() survey
	// changed reports whether the last survey may be out of date. It never waits.
	changed() bool
}

// survey finds no destination if anything cannot be known.
func (o *observer) survey() survey {
	o.takeNotices() // the answers that follow are newer
	local, err := o.joinableRoutes()
	if err != nil {
		return survey{unsure: errors.Is(err, errInterrupted)}
	}
	return survey{local: local}
}

func (o *observer) joinableRoutes() ([]netip.Prefix, error) {
	if o.notices == nil {
		return nil, nil
	}
	if filtered, err := o.netfilter.isFiltered(); err != nil || filtered {
		return nil, err
	}
	if diverted, err := o.isDiverted(); err != nil || diverted {
		return nil, err
	}
	return o.localRoutes()
}

func (o *observer) changed() bool { return o.takeNotices() || o.netfilter.changed() }

// advisor says for which destinations to join trains. It belongs to the writer.
type advisor struct {
	surveyor  surveyor
	results   chan survey
	surveying bool
	latest    survey

	surveyedAt, checkedAt time.Time

	// The answer of latest for the last destination, as most trains follow one to the same.
	last        netip.Addr
	lastIsLocal bool
}

// newAdvisor waits for a first survey.
func newAdvisor(s surveyor) *advisor {
	return &advisor{surveyor: s, results: make(chan survey, 1), latest: s.survey()}
}

// helps never waits. It says no while it is unsure.
func (a *advisor) helps(to netip.Addr) bool {
	if a.surveying && !a.takeSurvey() {
		return false
	}
	now := time.Now()
	if !a.latest.unsure && now.Sub(a.checkedAt) >= checkInterval {
		a.checkedAt = now
		a.latest.unsure = a.surveyor.changed()
	}
	if !a.latest.unsure {
		return a.isLocal(to)
	}
	if now.Sub(a.surveyedAt) >= surveyInterval {
		a.surveyedAt = now
		a.surveying = true
		go func() { a.results <- a.surveyor.survey() }()
	}
	return false
}

// takeSurvey reports whether the survey that was under way is finished.
func (a *advisor) takeSurvey() bool {
	select {
	case a.latest = <-a.results:
		a.surveying = false
		a.last = netip.Addr{}
		return true
	default:
		return false
	}
}

func (a *advisor) isLocal(to netip.Addr) bool {
	if to != a.last {
		a.last = to
		a.lastIsLocal = slices.ContainsFunc(a.latest.local, func(p netip.Prefix) bool { return p.Contains(to) })
	}
	return a.lastIsLocal
}
