package core_test

import (
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
)

func TestRACKWaitsAQuarterOfARoundTrip(t *testing.T) {
	run(t, func(p *peer) {
		p.fly(withSACK, 3000)
		p.in("A sack=2001:3001")
		p.after(25*ms, "the reordering window", "A 1:1001")
		p.heardTimes(core.EventLost, 2)
	})
}

func TestThreeShortSegmentsSACKedRevealALoss(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		for range 4 {
			p.write(100)
		}
		p.wait(p.rtt)
		p.take()
		p.in("A sack=101:301")
		p.expect("two are not enough")
		p.in("A sack=101:401")
		p.expect("three are", "A 1:101")
	})
}

func TestRACKFindsALostRetransmission(t *testing.T) {
	run(t, func(p *peer) {
		p.fly(withSACK, 10_000)
		p.in("A sack=2001:10001")
		p.expect("both holes", fullSegments(1, 2001)...)
		p.wait(p.rtt)
		p.in("A sack=1001:10001")
		p.expect("the later copy overtook the earlier", "A 1:1001")
		p.heardTimes(core.EventRecovery, 1)
	})
}

func TestRACKLearnsOfReordering(t *testing.T) {
	run(t, func(p *peer) {
		p.fly(withSACK, 10_000)
		p.in("A sack=1001:2001")
		p.in("A ack=2001")
		p.in("A sack=3001:10001")
		p.after(25*ms, "counting segments no longer decides", "A 2001:3001")
	})
}

func TestDSACKWidensTheReorderingWindow(t *testing.T) {
	run(t, func(p *peer) {
		p.window = 5000
		p.fly(withSACK, 5000)
		p.in("A sack=1001:5001")
		for range 4 { // the report comes several windows late
			p.wait(p.rtt)
			p.in("A ack=%d", p.written+1)
			p.write(2000)
			p.wait(p.rtt)
			p.in("A ack=%d", p.written+1)
		}
		p.in("A sack=1:1001")
		p.write(2000)
		p.wait(p.rtt)
		p.take()
		p.in("A sack=14001:15001")
		p.after(50*ms, "two quarters", "A 13001:14001")
	})
}

func TestTailLossProbe(t *testing.T) {
	run(t, func(p *peer) {
		p.fly(withSACK, 5000)
		p.in("A ack=2001")
		p.after(202*ms, "the last segment, after two round trips", "A 4001:5001")
		p.controls(core.PhaseOpen, 10_000, core.MaxWindow)
		p.wait(p.rtt)
		p.in("A sack=4001:5001")
		p.expect("its ACK reveals the others", "A 2001:3001")
		p.heardTimes(core.EventTimeout, 0)
	})
}

func TestTailLossProbePrefersNewDataAndComesOnce(t *testing.T) {
	run(t, func(p *peer) {
		p.fly(withSACK, 20_000)
		p.after(102*ms, "new data, beyond the window", "A 10001:11001")
		p.after(300*ms, "then the timeout", "A 1:1001")
	})
}

func TestTailLossProbeCarriesTheFIN(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		p.write(3000)
		p.closeWrite()
		p.take()
		p.after(202*ms, "the probe", "FA 3001")
		p.wait(p.rtt)
		p.in("A sack=3001:3002")
		p.expect("the data", "A 1:1001")
	})
}

// RFC 8985 §7.4.2.
func TestLossRepairedByAProbeReducesTheWindow(t *testing.T) {
	for answer, reductions := range map[string]int{"": 1, "A sack=1001:2001": 0, "A": 0} {
		run(t, func(p *peer) {
			p.fly(withSACK, 2000)
			p.after(102*ms, "the probe", "A 1001:2001")
			p.in("A ack=2001")
			if answer != "" {
				p.in("%s", answer)
			}
			p.write(8000)
			p.wait(p.rtt)
			p.in("A ack=10001")
			p.heardTimes(core.EventRecovery, reductions)
			if reductions > 0 {
				p.controls(core.PhaseOpen, 4000, 4000) // half the flight
			}
		})
	}
}

// RFC 8985 §7.3.
func TestProbesDoNotHideALongerPath(t *testing.T) {
	run(t, func(p *peer) {
		p.rtt = 10 * ms
		x := p.transfer(withSACK, func(sent) time.Duration { return 100 * ms })
		for range 30 {
			x.send(2000)
			for len(x.transit) > 0 {
				x.step()
			}
		}
		if st := p.conn.Status(); st.SmoothedRTT < 80*ms || st.Retransmits > 5 {
			p.Fatalf("round trip %v after %d resends", st.SmoothedRTT, st.Retransmits)
		}
	})
}
