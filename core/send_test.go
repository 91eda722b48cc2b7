package core_test

import (
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
)

// MUST-15, MUST-16.
func TestEffectiveMSS(t *testing.T) {
	for _, c := range []struct {
		offer string
		path  core.Path
		want  int
	}{
		{"", core.Path{MaxSegment: 1460}, 536},
		{"", core.Path{MaxSegment: 1440, IPv6: true}, 1220},
		{"mss=900", core.Path{MaxSegment: 1460}, 900},
		{"mss=9000", core.Path{MaxSegment: 1460}, 1460},
		{"mss=1460 ts=1", core.Path{MaxSegment: 1460}, 1448},
		{"mss=12 sackok ts=1", core.Path{MaxSegment: 1460}, 36},
	} {
		p := newPeer(t, 0, 0)
		p.path = c.path
		segments := p.fly(c.offer, 3000)
		equal(p, "the first segment for "+c.offer, segments[0].end-segments[0].seq, c.want)
	}
}

func TestTinyMSSMakesProgress(t *testing.T) {
	run(t, func(p *peer) {
		n := 0
		p.transfer("mss=12 sackok ts=1", func(sent) time.Duration {
			n++
			if n%20 == 0 {
				return -1
			}
			return p.rtt
		}).send(5000)
		p.checkPromises()
	})
}

// MUST-16.
func TestSACKBlocksNeverOverfillASegment(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		p.in("A 101:201")
		p.take()
		p.write(1100)
		p.expect("blocks only where they fit", "A 1:1001 sack=-", "A 1001:1101 sack=101:201")
	})
}

// MUST-38, SHLD-28.
func TestSenderAvoidsSillyWindows(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		p.in("A win=2300")
		p.write(5000)
		p.expect("whole segments only", fullSegments(1, 2001)...)
		p.in("A ack=2001 win=300")
		p.after(200*ms, "the override timer", "A 2001:2301")
		p.in("A ack=2301 win=999")
		p.expect("still not worth it")
		p.in("A win=1000")
		p.expect("a whole segment fits", "A 2301:3301")
	})
}

// MUST-38.
func TestHalfOfATinyWindowIsWorthSending(t *testing.T) {
	run(t, func(p *peer) {
		p.window = 600
		p.start(core.Established)
		p.write(2000)
		p.expect("all of the window", "A 1:601")
		p.in("A ack=300")
		p.expect("less than half")
		p.in("A ack=301")
		p.expect("half", "A 601:901")
	})
}

// SHLD-7, MUST-17.
func TestNagleAndTurningItOff(t *testing.T) {
	run(t, func(p *peer) {
		p.config.Nagle = true
		p.start(core.Established)
		p.write(10)
		p.write(10)
		p.write(10)
		p.expect("one short segment at a time", "A 1:11")
		p.in("A ack=11")
		p.expect("the rest, joined", "A 11:31")
		p.write(1500)
		p.expect("full segments never wait", "A 31:1031")
		config := p.conn.Config()
		config.Nagle = false
		equal(p, "error", p.conn.Reconfigure(config), nil)
		p.flush()
		p.write(1)
		p.expect("nothing waits", "A 1031:1531", "A 1531:1532")
	})
}

// MUST-60, MUST-61, SHLD-27.
func TestPush(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		p.write(2500)
		p.expect("PSH on the last", "A psh=0", "A psh=0", "A 2001:2501 psh=1")
		p.in("A ack=2501")
		p.write(100, core.More)
		p.after(200*ms, "unpushed data is not held for ever", "A 2501:2601 psh=1")
		p.in("A ack=2601 win=0")
		p.write(100)
		p.write(100)
		p.in("A win=5000")
		p.expect("pushes collapse", "A 2601:2801 psh=1")
	})
}

// MUST-34, SHLD-15, SHLD-16.
func TestShrunkWindowLimitsWhatIsSent(t *testing.T) {
	run(t, func(p *peer) {
		p.fly(withSACK, 4000)
		p.in("A ack=1001 win=1500")
		p.write(3000)
		p.after(300*ms, "old data inside the window, and no new", "A 1001:2001")
		p.in("A ack=2001 win=500")
		p.expect("up to the edge", "A 2001:2501")
		p.in("A ack=2501 win=10000")
		p.expect("the rest", "A 2501:3501", "A 3501:4001")
	})
}

// MUST-34, SHLD-17.
func TestWindowShrunkToZeroIsProbedForEver(t *testing.T) {
	for _, offer := range []string{withoutSACK, withSACK} {
		run(t, func(p *peer) {
			p.fly(offer, 5000)
			p.in("A ack=1001 win=0")
			for p.now < epoch+time.Hour {
				for len(p.queue) == 0 {
					p.wait(max(p.conn.Deadline()-p.now, 0))
					equal(p, "a timer runs", p.conn.Deadline() != 0, true)
				}
				p.expect("a probe", "A 1000 len=0")
				p.in("A")
			}
			p.in("A win=10000")
			p.expect("no sign of congestion", fullSegments(1001, 5001)...)
			equal(p, "in flight", p.conn.Status().InFlight, 4000)
		})
	}
}

func TestFINThatShrinksTheWindow(t *testing.T) {
	run(t, func(p *peer) {
		p.fly(withSACK, 517)
		p.in("FA ack=1 win=64")
		p.write(100)
		p.expect("no new data", "A len=0 ack=2")
		p.after(200*ms, "from the start, inside the window", "A 1:65")
	})
}

func TestUnsentLimit(t *testing.T) {
	run(t, func(p *peer) {
		p.config.UnsentLimit = 4000
		p.start(core.Established)
		p.in("A win=0")
		p.written = must(p.conn.Send(stream(1, 9000), 0))
		equal(p, "taken", p.written, 4000)
		equal(p, "writable", p.conn.Writable(), false)
		p.in("A win=3000")
		p.expect("the window's worth", fullSegments(1, 3001)...)
		equal(p, "taken once some has left", must(p.conn.Send(stream(4001, 9000), 0)), 3000)
	})
}

func TestBurstIsDividedOnlyByLoss(t *testing.T) {
	run(t, func(p *peer) {
		p.path.MaxBurst = 65000
		p.start(core.Established)
		p.write(10_000)
		p.expect("one packet", "A 1:10001 gso=1000")
		p.wait(p.rtt)
		p.in("A ack=2001 sack=3001:10001")
		p.expect("only the hole", "A 2001:3001 gso=-")
	})
}

func TestOneSegmentOfABurstIsResent(t *testing.T) {
	run(t, func(p *peer) {
		p.path.MaxBurst = 65000
		p.fly(withSACK, 10_000)
		p.after(102*ms, "a tail loss probe", "A 9001:10001")
	})
	run(t, func(p *peer) {
		p.path.MaxBurst = 65000
		p.fly(withoutSACK, 10_000)
		for range 3 {
			p.in("A")
		}
		p.expect("a fast retransmit", "A 1:1001")
	})
}
