package tundev

import (
	"net/netip"
	"slices"
	"time"
)

// A joined train is a gain only if it ends in a socket of this machine. If Linux must
// forward it, it cuts it into single segments, which is several times slower than passing
// on trains of 64 KiB. A packet filter may drop it for its length of zero, or redirect it.
//
// The advisor joins only on the word of a recent survey of the device's namespace. A
// survey can wait for the kernel's locks, so it has its own goroutine, which a Write
// starts: an idle link costs nothing. Surveys are repeated rather than driven by the
// kernel's notices, as iptables-legacy sends none. The rules of nftables have a number
// that is quick to read, so Write itself checks that far more often.
const (
	surveyInterval = 50 * time.Millisecond
	surveyLife     = 250 * time.Millisecond
	rulesInterval  = 2 * time.Millisecond
)

// survey is what a namespace was like at one time.
type survey struct {
	at         time.Time
	local      []netip.Prefix // the destinations to join for
	generation uint32         // of nftables' rules
}

// surveyor is what an advisor needs of an observer.
type surveyor interface {
	survey() survey
	rulesAreStill(generation uint32) bool
}

// survey finds no destination if anything cannot be known.
func (o *observer) survey() survey {
	nothing := survey{at: time.Now()}
	filtered, generation, err := o.netfilter.isFiltered()
	if err != nil || filtered {
		return nothing
	}
	if diverted, err := o.isDiverted(); err != nil || diverted {
		return nothing
	}
	local, err := o.localRoutes()
	if err != nil {
		return nothing
	}
	return survey{at: nothing.at, local: local, generation: generation}
}

func (o *observer) rulesAreStill(generation uint32) bool { return o.netfilter.isStill(generation) }

// advisor says for which destinations to join trains. It belongs to the writer.
type advisor struct {
	surveyor  surveyor
	results   chan survey
	surveying bool
	latest    survey
	checkedAt time.Time // when the rules were last seen to be the survey's

	// The answer of latest for the last destination, as most trains follow one to the same.
	last        netip.Addr
	lastIsLocal bool
}

func newAdvisor(s surveyor) *advisor { return &advisor{surveyor: s, results: make(chan survey, 1)} }

// helps never waits. It says no until it knows better.
func (a *advisor) helps(to netip.Addr) bool {
	now := time.Now()
	a.renew(now)
	if now.Sub(a.latest.at) > surveyLife || !a.isLocal(to) {
		return false
	}
	if now.Sub(a.checkedAt) >= rulesInterval {
		if !a.surveyor.rulesAreStill(a.latest.generation) {
			return false
		}
		a.checkedAt = now
	}
	return true
}

// renew takes a survey that is finished, or starts one that is due.
func (a *advisor) renew(now time.Time) {
	if a.surveying {
		select {
		case a.latest = <-a.results:
			a.surveying = false
			a.last = netip.Addr{}
		default:
			return
		}
	}
	if now.Sub(a.latest.at) >= surveyInterval {
		a.surveying = true
		go func() { a.results <- a.surveyor.survey() }()
	}
}

func (a *advisor) isLocal(to netip.Addr) bool {
	if to != a.last {
		a.last = to
		a.lastIsLocal = slices.ContainsFunc(a.latest.local, func(p netip.Prefix) bool { return p.Contains(to) })
	}
	return a.lastIsLocal
}
