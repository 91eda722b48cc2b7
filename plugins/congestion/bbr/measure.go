package bbr

import (
	"slices"
	"time"

	"github.com/stackhost/stackhost/core"
)

// round times round trips by data. Ack.RoundStart will not do, because a change
// of state starts the round afresh.
type round struct{ end int64 }

func (r *round) restart(f *core.Flow) { r.end = f.TotalDelivered }

// advance reports whether a covers data that was sent in this round, and if so
// starts the next.
func (r *round) advance(a *core.Ack) bool {
	over := a.Rate.Sent.TotalDelivered >= r.end
	if over {
		r.restart(&a.Flow)
	}
	return over
}

// bandwidthFilter is max_bw: the best rate in this ProbeBW cycle and the last.
//
// The draft ages the filter only on the round trip that follows a probe. Once the link
// slows and the queue makes round trips last seconds, the next probe or ProbeRTT always
// comes first. The old rate then stays for ever, and keeps the queue that long. So
// here a cycle of the filter also ends when it has lasted too long and the rate is in doubt.
type bandwidthFilter struct {
	last, current float64
	began         core.Time // the present cycle
	latest        float64   // the last sample that does not understate the path
}

// maxCycleTime is longer than the wait for a probe and, on most paths, the probe.
const maxCycleTime = 5 * time.Second

func (f *bandwidthFilter) value() float64 { return max(f.last, f.current) }

func (f *bandwidthFilter) add(s *sample) {
	if s.Rate.Rate > 0 && (!s.appLimited || s.Rate.Rate > f.latest) {
		f.latest = s.Rate.Rate
	}
	if !s.appLimited || s.Rate.Rate >= f.value() {
		f.current = max(f.current, s.Rate.Rate)
	}
}

// age starts a cycle, unless that would leave no sample.
func (f *bandwidthFilter) age(now core.Time) {
	if f.current > 0 {
		f.last = f.current
		f.current = 0
		f.began = now
	}
}

// timedRTT is a round trip, zero if unknown, and when it was measured.
type timedRTT struct {
	rtt time.Duration
	at  core.Time
}

func (t timedRTT) beats(other timedRTT) bool { return other.rtt == 0 || t.rtt < other.rtt }

// delayFilter holds min_rtt, the least round trip of two ProbeRTT intervals, and
// probe_rtt_min_delay, the least of one.
type delayFilter struct{ least, recent timedRTT }

// add reports whether the recent minimum had gone a whole interval unrenewed.
func (f *delayFilter) add(a *core.Ack, interval time.Duration) (stale bool) {
	stale = a.Now-f.recent.at > interval
	if t := (timedRTT{a.RTT, a.Now}); t.rtt > 0 && (stale || t.beats(f.recent)) {
		f.recent = t
	}
	if f.recent.beats(f.least) || a.Now-f.least.at > 2*interval {
		f.least = f.recent
	}
	return stale
}

// bunching is extra_acked: how far ACKs have run ahead of the bandwidth. The
// window needs that much more to last through the silences between bunches.
type bunching struct {
	since     core.Time
	delivered float64
	peaks     [10]float32 // one for each recent round
	slot      uint8
}

func (u *bunching) value() float64 { return float64(slices.Max(u.peaks[:])) }

func (u *bunching) add(s *sample, bandwidth, window float64, pipeFilled bool) {
	if s.roundStart {
		if !pipeFilled {
			clear(u.peaks[:]) // in Startup, growth itself looks like bunching
		}
		u.slot = (u.slot + 1) % uint8(len(u.peaks))
		u.peaks[u.slot] = 0
	}
	expected := bandwidth * (s.Now - u.since).Seconds()
	if u.delivered <= expected {
		u.since = s.Now
		u.delivered = 0
		expected = 0
	}
	u.delivered += float64(s.Delivered)
	u.peaks[u.slot] = max(u.peaks[u.slot], float32(min(u.delivered-expected, window)))
}

// The path is full once this many rounds in a row fail to grow the rate so much.
const (
	plateauRounds = 3
	plateauGrowth = 1.25
)

// plateau notices when sending faster no longer delivers faster.
type plateau struct {
	rate   float64 // full_bw
	rounds uint8   // since the rate last grew
}

func (p *plateau) reached() bool { return p.rounds >= plateauRounds }

// add reports whether s is the sample that shows the plateau.
func (p *plateau) add(s *sample) bool {
	if p.reached() || !s.roundStart || s.appLimited {
		return false
	}
	if s.Rate.Rate >= p.rate*plateauGrowth {
		*p = plateau{rate: s.Rate.Rate}
		return false
	}
	p.rounds++
	return p.reached()
}
