package core_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stackhost/stackhost/core"
)

// MUST-19.
func TestLimitedTransmitAndFastRetransmit(t *testing.T) {
	for offer, acks := range map[string][3]string{
		withoutSACK: {"A", "A", "A"},
		withSACK:    {"A sack=1001:2001", "A sack=1001:3001", "A sack=1001:4001"},
	} {
		run(t, func(p *peer) {
			p.fly(offer, 30_000)
			p.in("%s", acks[0])
			p.expect("one new segment", "A 10001:11001")
			p.in("%s", acks[1])
			p.expect("one more", "A 11001:12001")
			p.controls(core.PhaseOpen, 10_000, core.MaxWindow)
			p.in("%s", acks[2])
			p.expect("fast retransmit", "A 1:1001")
			p.controls(core.PhaseRecovery, 5000, 5000)
		})
	}
}

func TestNewRenoRepairsAHoleEachRoundTrip(t *testing.T) {
	run(t, func(p *peer) {
		p.fly(withoutSACK, 10_000)
		for range 7 {
			p.in("A")
		}
		p.expect("the first hole", "A 1:1001")
		for _, hole := range []int{3001, 6001} {
			p.wait(p.rtt)
			p.in("A ack=%d", hole)
			p.expect("a partial ACK", fullSegments(hole, hole+1000)...)
		}
		p.in("A ack=10001")
		p.controls(core.PhaseOpen, 5200, 5000) // the last segment earns its fifth of a round's growth
		p.heardTimes(core.EventRecovery, 1)
		p.checkPromises()
	})
}

func TestManyDuplicatesCauseOneFastRetransmit(t *testing.T) {
	run(t, func(p *peer) {
		p.config.InitialWindow = 400
		p.config.UnsentLimit = 400_000
		equal(p, "segments out", len(p.fly("mss=1000 ws=7", 400_000)), 400)
		for range 399 {
			p.in("A")
		}
		p.expect("once", "A 1:1001")
	})
}

func TestWhatIsNoDuplicateACK(t *testing.T) {
	for _, script := range []string{"A len=10", "A 0"} {
		run(t, func(p *peer) {
			p.fly(withoutSACK, 10_000)
			for range 5 {
				p.in("%s", script)
			}
			equal(p, "resends after "+script, p.conn.Status().Retransmits, 0)
		})
	}
}

// RFC 6582 §4.
func TestDuplicatesFromATimeoutsResendsAreIgnored(t *testing.T) {
	run(t, func(p *peer) {
		p.fly(withoutSACK, 5000)
		p.after(200*ms, "timeout", "A 1:1001")
		p.in("A ack=1001")
		p.in("A ack=5001")
		p.write(2000)
		for range 3 {
			p.in("A")
		}
		p.heardTimes(core.EventRecovery, 0)
	})
}

// The first example of RFC 6937 §3.1.
func TestProportionalRateReduction(t *testing.T) {
	run(t, func(p *peer) {
		p.config.InitialWindow = 20
		p.fly(withSACK, 60_000)
		var pattern string
		for end := 2001; end <= 22_001; end += 1000 {
			p.in("A sack=1001:%d", end)
			pattern += fmt.Sprint(len(p.take()))
		}
		bursts := strings.ContainsAny(pattern, "23456789")
		stalls := strings.Contains(pattern, "0000")
		if bursts || stalls || strings.Contains(pattern[2:15], "11") {
			p.Fatalf("segments for each ACK: %s, want about one for every two", pattern)
		}
		equal(p, "in flight at the end", p.conn.Status().InFlight, 10_000)
	})
}

func TestHeavyLossIsRepairedNoFasterThanSlowStart(t *testing.T) {
	run(t, func(p *peer) {
		p.config.InitialWindow = 20
		p.fly(withSACK, 20_000)
		p.in("A sack=19001:20001")
		p.after(25*ms, "one for the one delivered", "A 1:1001")
		p.wait(p.rtt)
		p.in("A ack=1001 sack=19001:20001")
		p.expect("two for one", fullSegments(1001, 3001)...)
	})
}

func TestOwnRecoveryUsesTheControllersWindow(t *testing.T) {
	run(t, func(p *peer) {
		p.cc.traits.OwnRecovery = true
		p.cc.steer = func(c *core.Control) { c.Window = 10_000 }
		p.fly(withSACK, 30_000)
		p.in("A sack=1001:4001")
		p.expect("the window stays full", append([]string{"A 1:1001"}, fullSegments(10_001, 13_001)...)...)
	})
}

func TestLossInTheNextWindowReducesAgain(t *testing.T) {
	run(t, func(p *peer) {
		p.fly(withSACK, 14_000)
		p.in("A sack=1001:10001")
		p.expect("recovery", append([]string{"A 1:1001"}, fullSegments(10_001, 14_001)...)...)
		p.wait(p.rtt)
		p.in("A sack=11001:14001,1001:10001")
		p.expect("both are lost", "A 1:1001", "A 10001:11001")
		p.wait(p.rtt)
		p.in("A ack=10001 sack=11001:14001")
		p.heardTimes(core.EventRecovery, 2)
	})
}

func TestRenegingResendsWhatWasSACKed(t *testing.T) {
	run(t, func(p *peer) {
		p.fly(withTimestamps, 5000)
		p.in("A sack=1001:5001")
		p.expect("the hole", "A 1:1001")
		p.wait(p.rtt)
		p.in("A ack=1001")
		p.after(50*ms, "half a round trip for the peer to correct itself", "A 1001:2001")
		p.wait(p.rtt)
		p.in("A ack=2001")
		p.expect("slow start", fullSegments(2001, 4001)...)
		p.wait(p.rtt)
		p.in("A ack=4001")
		p.wait(p.rtt)
		p.in("A ack=5001")
		equal(p, "round trip", p.conn.Status().SmoothedRTT, p.rtt)
		equal(p, "unacknowledged", p.conn.Status().Unacknowledged, 0)
	})
}

func TestBogusSACKBlocksAreIgnored(t *testing.T) {
	run(t, func(p *peer) {
		p.fly(withSACK, 10_000)
		blocks := []string{
			"5001:2001", "3001:3001", "9001:10002", "20001:21001", "1:5001",
			"-9000:5001", "-9000:-8000", "2001:0x80000900",
		}
		for _, block := range blocks {
			p.in("A sack=%s", block)
			equal(p, "in flight after "+block, p.conn.Status().InFlight, 10_000)
		}
		p.expect("nothing is resent")
	})
}

func TestDividedACKsEarnNoMore(t *testing.T) {
	run(t, func(p *peer) {
		p.fly(withSACK, 30_000)
		for ack := 11; ack <= 1001; ack += 10 {
			p.in("A ack=%d", ack)
		}
		p.expect("as for one ACK", fullSegments(10_001, 12_001)...)
	})
}
