package core_test

import (
	"cmp"
	"fmt"
	"testing"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins/rto/eifel"
)

// RFC 3708.
func TestUndoNeedsADSACKForEveryResend(t *testing.T) {
	run(t, func(p *peer) {
		p.fly(withSACK, 10_000)
		p.in("A sack=2001:10001")
		p.expect("both holes", fullSegments(1, 2001)...)
		p.in("A ack=10001")
		p.in("A sack=1:1001")
		p.in("A sack=5001:6001") // the network's own duplicate
		p.heardTimes(core.EventUndo, 0)
		p.in("A sack=1001:2001")
		p.controls(core.PhaseOpen, 10_000, core.MaxWindow)
	})
}

// RFC 3522.
func TestTimestampsUndoFastRecovery(t *testing.T) {
	for _, late := range []bool{true, false} {
		run(t, func(p *peer) {
			original := p.fly(withTimestamps, 10_000)[0].fields["ts"]
			p.in("A sack=2001:10001")
			echo := p.expect("both holes", fullSegments(1, 2001)...)[0].fields["ts"]
			p.in("A ack=1001 sack=2001:10001 echo=%s", original)
			p.heardTimes(core.EventUndo, 0)
			if late {
				echo = original
			}
			p.in("A ack=10001 echo=%s", echo)
			equal(p, "undone", p.cc.control.Threshold == core.MaxWindow, late)
		})
	}
}

// RFC 3522.
func TestTimestampsUndoATimeout(t *testing.T) {
	run(t, func(p *peer) {
		original := p.fly("mss=1012 ts=1", 20_000)[0].fields["ts"]
		p.after(200*ms, "timeout", "A 1:1001")
		p.in("A ack=1001 echo=%s", original)
		p.expect("new data, not the old again", fullSegments(10_001, 12_001)...)
		p.controls(core.PhaseOpen, 11_000, core.MaxWindow)
	})
}

func TestReorderingWithinABatchIsUndone(t *testing.T) {
	run(t, func(p *peer) {
		p.fly(withSACK, 10_000)
		p.conn.Input(p.now, p.segment("A sack=1001:5001"))
		p.in("A ack=5001")
		p.expect("nothing to resend")
		p.controls(core.PhaseOpen, 11_000, core.MaxWindow)
	})
}

// startFRTO stops where F-RTO waits for its second ACK (RFC 5682).
func (p *peer) startFRTO(offer string) {
	p.Helper()
	p.fly(offer, 30_000)
	for p.conn.Status().Timeouts == 0 {
		p.take()
		p.wait(p.conn.Deadline() - p.now)
	}
	p.expect("timeout", "A 1:1001")
	next := 1 + p.conn.Status().Unacknowledged
	p.in("A ack=1001")
	p.expect("new data", fullSegments(next, next+2000)...)
}

func TestFRTOUndoesANeedlessTimeout(t *testing.T) {
	for _, offer := range []string{withoutSACK, withSACK} {
		run(t, func(p *peer) {
			p.startFRTO(offer)
			p.in("A win=60000") // says nothing either way
			p.in("A ack=2001")
			p.controls(core.PhaseOpen, 11_000, core.MaxWindow)
			equal(p, "resends", p.conn.Status().Retransmits, 1)
		})
	}
}

func TestFRTOGoesBackToResendingAtOnce(t *testing.T) {
	for offer, ack := range map[string]string{withoutSACK: "A", withSACK: "A sack=11001:12001"} {
		run(t, func(p *peer) {
			p.startFRTO(offer)
			p.wait(p.rtt)
			p.in("%s", ack)
			p.expect("the loss was real", "A 1001:2001")
			p.heardTimes(core.EventUndo, 0)
		})
	}
}

func TestMarkRulesOutAnUndo(t *testing.T) {
	run(t, func(p *peer) {
		p.ecn = true
		p.fly(withSACK, 10_000)
		p.in("AE sack=1001:10001")
		p.in("AE ack=10001")
		p.in("AE sack=1:1001")
		p.heardTimes(core.EventUndo, 0)
		equal(p, "threshold", p.cc.control.Threshold, 5000)
	})
}

func TestDSACKOnAnOvertakenAckCounts(t *testing.T) {
	for late, undone := range map[string]bool{
		"A ack=9001 sack=1:1001":              true,
		"A ack=1 sack=1:1001,1:10001":         true,
		"A ack=1 sack=1:1001":                 false, // above its own ACK, so no D-SACK
		"A ack=9001 sack=9001:10001 win=1000": false,
	} {
		run(t, func(p *peer) {
			p.fly(withSACK, 10_000)
			p.in("A sack=1001:9001")
			p.expect("the needless copy", "A 1:1001")
			p.in("A ack=10001")
			p.in("%s", late)
			equal(p, "ten segments after "+late, p.conn.Status().Window == 10_000, undone)
			equal(p, "the peer's window", p.conn.Status().SendWindow, 0xffff)
		})
	}
}

func TestSACKOnAnOvertakenAckCounts(t *testing.T) {
	run(t, func(p *peer) {
		p.fly(withSACK, 10_000)
		p.in("A ack=2001")
		p.in("A ack=1001 sack=3001:9001")
		p.expect("the hole", "A 2001:3001")
	})
}

// timeOutNeedlessly sends a flight of 40 segments, with more to follow, and lets the
// timer run out. It returns the timestamp of the originals.
func (p *peer) timeOutNeedlessly() string {
	p.Helper()
	p.config.InitialWindow = 10
	p.cc.steer = func(c *core.Control) { c.Window = 40_000 }
	original := p.fly("mss=1012 ts=1 ws=4", 200_000)[0].fields["ts"]
	p.cc.steer = nil
	p.after(200*ms, "timeout", "A 1:1001")
	return original
}

func TestUndoSendsNoBurstAboveTheInitialWindow(t *testing.T) {
	for acked, burst := range map[int]int{1000: 2, 8000: 10, 25_000: 10, 40_000: 10} {
		run(t, func(p *peer) {
			original := p.timeOutNeedlessly()
			p.in("A ack=%d echo=%s", 1+acked, original)
			p.expect("new data", fullSegments(40_001, 40_001+1000*burst)...)
			equal(p, "restored", p.conn.Status().Window >= 40_000, true)
		})
	}
}

func TestOneAckForAllTheRestAfterAnUndoSendsNoBurstEither(t *testing.T) {
	run(t, func(p *peer) {
		original := p.timeOutNeedlessly()
		p.in("A ack=1001 echo=%s", original)
		p.take()
		p.in("A ack=41001")
		p.expect("what was in flight and an initial window", fullSegments(42_001, 52_001)...)
	})
}

func TestAcksInOneRushAfterAnUndoSendNoBurstEither(t *testing.T) {
	run(t, func(p *peer) {
		original := p.timeOutNeedlessly()
		for ack := 2001; ack <= 40_001; ack += 2000 {
			p.conn.Input(p.now, p.segment("A ack=%d echo=%s", ack, original))
		}
		p.flush()
		for round, segments := range []int{10, 20, 40} {
			sent := p.take()
			equal(p, fmt.Sprint("segments in round ", round), len(sent), segments)
			p.wait(p.rtt)
			p.in("A ack=%d", sent[len(sent)-1].end)
		}
	})
}

// RFC 4015 §3.1, step 9.
func TestEifelRestartsFromTheDataInFlight(t *testing.T) {
	for acked, window := range map[int]int{1000: 40_000, 25_000: 25_000, 40_000: 10_000} {
		run(t, func(p *peer) {
			p.config.RTO = must(eifel.New(eifel.Settings{}))
			original := p.timeOutNeedlessly()
			p.in("A ack=%d echo=%s", 1+acked, original)
			p.expect("new data", fullSegments(40_001, 40_001+min(acked, 10_000))...)
			p.controls(core.PhaseOpen, window, core.MaxWindow)
		})
	}
}

// RFC 4015 §3.1, step 0.
func TestEifelsThresholdIsTheFlightInCongestionAvoidance(t *testing.T) {
	run(t, func(p *peer) {
		p.config.RTO = must(eifel.New(eifel.Settings{}))
		p.cc.steer = func(c *core.Control) { c.Threshold = 4000 }
		original := p.fly("mss=1012 ts=1", 20_000)[0].fields["ts"]
		p.cc.steer = nil
		p.after(200*ms, "timeout", "A 1:1001")
		p.in("A ack=1001 echo=%s", original)
		p.controls(core.PhaseOpen, 10_000, 10_000)
	})
}

// RFC 4015 §3.4.
func TestEchoOnTheProofKeepsTheReduction(t *testing.T) {
	for _, policy := range []core.RTO{must(eifel.New(eifel.Settings{})), nil} {
		run(t, func(p *peer) {
			p.config.RTO = cmp.Or(policy, p.config.RTO)
			p.ecn = true
			original := p.timeOutNeedlessly()
			p.in("AE ack=1001 echo=%s", original)
			p.in("AE ack=3001 echo=%s", original)
			p.expect("nothing was lost, and there is no room for more")
			p.heardTimes(core.EventUndo, 0)
			p.heardTimes(core.EventMarked, 0)
			equal(p, "threshold", p.conn.Status().Threshold, 20_000)
		})
	}
}
