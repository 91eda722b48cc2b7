package core_test

import (
	"fmt"
	"math/bits"
	"math/rand/v2"
	"syscall"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins/options/usertimeout"
	"github.com/stackhost/stackhost/plugins/rto/rfc6298"
)

// MUST-18, MUST-19.
func TestTimeoutBacksOffAndStartsSlowly(t *testing.T) {
	run(t, func(p *peer) {
		p.fly(withoutSACK, 10_000)
		p.after(200*ms, "only the oldest goes again", "A 1:1001")
		p.controls(core.PhaseTimeout, 1000, 5000)
		for _, d := range []time.Duration{600 * ms, 1200 * ms, 2400 * ms} {
			p.after(d, "the timeout doubles", "A seq=1")
		}
		equal(p, "threshold after more timeouts", p.cc.control.Threshold, 5000)
		timeouts := p.heard(core.EventTimeout)
		equal(p, "Repeated", [2]bool{timeouts[0].Repeated, timeouts[1].Repeated}, [2]bool{false, true})
	})
}

// MUST-19.
func TestSlowStartAfterTimeout(t *testing.T) {
	run(t, func(p *peer) {
		p.fly(withoutSACK, 10_000)
		p.in("A ack=1")
		p.in("A ack=1")
		p.after(200*ms, "timeout", "A 1:1001")
		p.in("A ack=1001")
		p.expect("earlier duplicates do not hold the growth back", fullSegments(1001, 3001)...)
		p.in("A ack=2001")
		p.expect("two for each", fullSegments(3001, 5001)...)
		p.in("A ack=10001")
		equal(p, "delivered", p.lastAck().TotalDelivered, 10_000)
		equal(p, "timer", p.conn.Deadline(), 0)
	})
}

// MUST-18.
func TestKarnsRule(t *testing.T) {
	run(t, func(p *peer) {
		p.fly(withoutSACK, 1000)
		p.after(200*ms, "timeout", "A 1:1001")
		p.wait(ms)
		p.in("A ack=1001")
		st := p.conn.Status()
		got := [2]time.Duration{st.SmoothedRTT, st.Timeout}
		equal(p, "round trip and timeout", got, [2]time.Duration{100 * ms, 600 * ms})
		equal(p, "the controller's sample", p.lastAck().RTT, 0)
		p.write(1000)
		p.wait(100 * ms)
		p.in("A ack=2001")
		equal(p, "timeout after a clean sample", p.conn.Status().Timeout, 300*ms)
	})
}

// MUST-18.
func TestTimestampsTimeARetransmission(t *testing.T) {
	run(t, func(p *peer) {
		p.fly("mss=1012 ts=1", 1000)
		p.after(200*ms, "timeout", "A 1:1001")
		p.wait(100 * ms)
		p.in("A ack=1001")
		equal(p, "timeout", p.conn.Status().Timeout, 300*ms)
		p.heardTimes(core.EventUndo, 0)
	})
}

func TestWindowUpdatesNeitherDelayNorHastenAResend(t *testing.T) {
	run(t, func(p *peer) {
		p.rtt = 450 * ms // for a timeout of 1350 ms
		p.offer = withoutSACK
		p.start(core.Established)
		p.write(4000)
		p.take()
		for i := range 4 {
			p.wait(300 * ms)
			p.in("A ack=1 win=%d", 10_000+i)
		}
		p.after(150*ms, "the timer runs on", "A 1:1001")
	})
}

func TestTrickleOnALongPathIsNeverResent(t *testing.T) {
	run(t, func(p *peer) {
		p.rtt = 400 * ms
		p.start(core.Established)
		for i := range 300 {
			if i >= 4 {
				p.in("A ack=%d", i-2)
			}
			p.write(1)
			p.expect("only the new byte", fmt.Sprintf("A %d:%d", i+1, i+2))
			p.wait(100 * ms)
		}
	})
}

func TestResendJoinsSmallSegmentsAndTheFIN(t *testing.T) {
	run(t, func(p *peer) {
		p.fly(withoutSACK, 100)
		p.write(200)
		p.closeWrite()
		p.take()
		p.in("A ack=51")
		p.after(300*ms, "all that is unacknowledged", "FA 51:301")
	})
}

func TestCoarseClockCausesNoResend(t *testing.T) {
	for _, offer := range []string{withoutSACK, withSACK, withTimestamps} {
		p := newPeer(t, 0, 0)
		p.rtt = 0
		n := 0
		// The clock shows a round trip of 100 µs as nothing four times in five.
		x := p.transfer(offer, func(s sent) time.Duration {
			n++
			return time.Duration(n/50)*500*time.Microsecond - s.at
		})
		x.send(1_000_000)
		equal(p, "retransmissions", p.conn.Status().Retransmits, 0)
	}
}

func TestResendsOfLateSegmentsDieOut(t *testing.T) {
	for _, offer := range []string{withSACK, withTimestamps} {
		p := newPeer(t, 1<<32-100_000, 0)
		random := rand.New(rand.NewPCG(1, 1))
		p.rtt = 100 * time.Microsecond
		x := p.transfer(offer, func(sent) time.Duration {
			if random.IntN(100) == 0 {
				return p.rtt + 5*ms
			}
			return p.rtt
		})
		x.send(3_000_000)
		early := p.conn.Status().Retransmits
		x.send(3_000_000)
		equal(p, "later retransmissions", p.conn.Status().Retransmits-early, 0)
	}
}

// The promises of Controller hold, and the data gets through, whatever the path does.
func TestRecoveryOnRandomPaths(t *testing.T) {
	for seed := range uint64(60) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			p := newPeer(t, 1<<32-100_000, 0)
			random := rand.New(rand.NewPCG(seed, 1))
			p.config.Pacing = random.IntN(2) == 0
			p.cc.traits.OwnRecovery = random.IntN(4) == 0
			loss := random.IntN(12)
			late := random.IntN(2) * 5
			x := p.transfer([]string{withoutSACK, withSACK, withTimestamps}[seed%3], func(sent) time.Duration {
				switch n := random.IntN(100); {
				case n < loss:
					return -1
				case n < loss+late:
					return p.rtt + time.Duration(random.IntN(400))*ms
				}
				return p.rtt
			})
			for range 10 {
				x.send(1 + random.IntN(40_000))
			}
			p.checkPromises()
		})
	}
}

func (p *peer) checkPromises() {
	p.Helper()
	var acked, delivered, lost int
	for _, a := range p.cc.acks {
		acked += a.Acked
		delivered += a.Delivered
		if a.Delivered < 0 || int64(delivered) != a.TotalDelivered || delivered > acked+a.Outstanding ||
			a.InFlight > a.Outstanding || a.RTT != 0 && a.RTT < p.rtt {
			p.Fatalf("after %d bytes delivered: %+v", delivered, a)
		}
	}
	equal(p, "acknowledged and delivered", [2]int{acked, delivered}, [2]int{p.written, p.written})
	open := true
	undoable := false
	for i, e := range p.cc.events {
		ok := e.Kind == core.EventStart == (i == 0)
		switch e.Kind {
		case core.EventRecovery, core.EventTimeout:
			ok = open || e.Kind == core.EventTimeout
			open = false
			undoable = true
		case core.EventRecovered:
			ok = !open
			open = true
		case core.EventUndo:
			ok = undoable
			undoable = false
		case core.EventLost:
			lost += e.Bytes
			ok = int64(lost) == e.TotalLost && e.Sent.At >= epoch
		default:
		}
		if !ok {
			p.Fatalf("event %d is out of place: %+v", i, e)
		}
	}
}

// Losses that leave later segments to reveal them never need the timer.
func TestScatteredLossesNeedNoTimeout(t *testing.T) {
	for pattern := range 1 << 7 {
		p := newPeer(t, 0, 0)
		seen := map[int]bool{}
		x := p.transfer(withSACK, func(s sent) time.Duration {
			first := !seen[s.seq]
			seen[s.seq] = true
			if first && s.seq > 3000 && pattern>>(s.seq/1000-3)&1 == 1 {
				return -1
			}
			return p.rtt
		})
		x.send(10_000)
		st := p.conn.Status()
		equal(p, fmt.Sprintf("timeouts and resends for losses %07b", pattern),
			[2]int64{st.Timeouts, st.Retransmits}, [2]int64{0, int64(bits.OnesCount(uint(pattern)))})
	}
}

func TestTimerWaitsWhileSACKsShowTheQueueDraining(t *testing.T) {
	run(t, func(p *peer) {
		p.fly(withSACK, 10_000)
		p.in("A sack=1001:4001")
		p.expect("the hole", "A 1:1001")
		for end := 5001; end <= 10_001; end += 1000 {
			p.wait(p.conn.Status().Timeout - ms)
			p.in("A sack=1001:%d", end)
		}
		p.expect("the copy is behind all of those")
		p.after(p.conn.Status().Timeout, "but no more of them", "A 1:1001")
	})
}

// RFC 5482 §3.1.
func TestAgreedUserTimeoutOutlastsTheRetransmissionTimeout(t *testing.T) {
	for rto, want := range map[time.Duration]time.Duration{900 * ms: time.Second, 3 * time.Second: 6 * time.Second} {
		run(t, func(p *peer) {
			agreed := usertimeout.Settings{Min: time.Second, Max: time.Second}
			p.config.Options = append(p.config.Options, must(usertimeout.New(agreed)))
			p.config.RTO = must(rfc6298.New(rfc6298.Settings{Min: rto, Granularity: ms}))
			p.offer = withoutSACK
			p.start(core.Established)
			p.write(100)
			p.wait(want - 1)
			equal(p, "retransmissions", p.conn.Status().Retransmits, 1)
			p.inState(core.Established)
			p.wait(1)
			p.ended(syscall.ETIMEDOUT)
		})
	}
}
