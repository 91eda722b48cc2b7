package core_test

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
)

func TestOnlyAnExactResetEndsAConnection(t *testing.T) {
	runIn(t, append([]core.State{core.SynReceived}, synchronized...), func(p *peer, state core.State) {
		next := p.next
		p.in("R %d", next-1)
		p.in("R %d", next+65535)
		p.expect("outside the window")
		p.in("R %d", next+1)
		p.expect("inside it", fmt.Sprint("A ack=", next))
		p.inState(state)
		p.in("R %d:%d", next, next+20)
		p.expect("exact, and with data")
		if state == core.TimeWait {
			p.ended(nil)
		} else {
			p.ended(syscall.ECONNRESET)
		}
		equal(p, "unread data", p.conn.Status().Unread, 0)
	})
}

func TestResetIsToldFromAnOrderlyEnd(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		p.in("A 1:11")
		p.in("R 11")
		p.read(10)
		p.readFails(syscall.ECONNRESET)
		_, err := p.conn.Send([]byte{1}, 0)
		equal(p, "the error of Send", err, error(syscall.ECONNRESET))
	})
}

func TestAnySYNIsChallenged(t *testing.T) {
	runIn(t, synchronized, func(p *peer, state core.State) {
		next := p.next
		for _, seq := range []int{0, next, next + 100, -100000, 1 << 30} {
			p.in("S %d", seq)
			p.expect("RFC 5961 §4", fmt.Sprint("A ack=", next))
		}
		p.inState(state)
	})
}

func TestSegmentOutsideTheWindowIsOnlyAnswered(t *testing.T) {
	runIn(t, synchronized, func(p *peer, state core.State) {
		next := p.next
		for _, at := range [][2]int{{-2, -2}, {-11, -1}, {65536, 65536}, {65536, 65546}, {1 << 30, 1 << 30}} {
			p.in("A %d:%d win=7", next+at[0], next+at[1])
			p.expect(fmt.Sprint(at), fmt.Sprint("A ack=", next))
			equal(p, "the peer's window", p.conn.Status().SendWindow, 65535)
		}
		p.in("F %d:%d", next, next+10)
		p.expect("no ACK bit")
		p.inState(state)
	})
}

func TestDataNeedsAPlausibleAck(t *testing.T) {
	run(t, func(p *peer) {
		p.window = 2000
		p.start(core.Established)
		for i := 1; i <= 3; i++ {
			p.write(1000)
			p.in("A ack=%d", 1+1000*i)
		}
		p.take()
		p.in("A 1:11 ack=3002")
		p.in("A 1:11 ack=1000")
		p.expect("never sent, or older than a window", "A 3001 ack=1", "A 3001 ack=1")
		p.in("A 1:11 ack=1001 win=5")
		p.read(10)
		equal(p, "the window after an old ACK", p.conn.Status().SendWindow, 2000)
	})
}

func TestOldSegmentLeavesTheWindowAlone(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		p.in("A 11:21 win=3000")
		p.in("A 1:11 win=9000")
		equal(p, "the peer's window", p.conn.Status().SendWindow, 3000)
	})
}

func TestChallengesAreLimited(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		for range 2 {
			for i := range 100 {
				p.in("%s", []string{"R 9", "S 9", "A 1 ack=99", "A -9 ack=1"}[i%4])
			}
			equal(p, "answers in a second", len(p.take()), 10)
			p.in("A -9:1")
			p.expect("a retransmission is always answered", "A ack=1")
			p.wait(time.Second)
		}
	})
}

func TestClosedWindowStillTakesAckUrgentAndReset(t *testing.T) {
	run(t, func(p *peer) {
		p.config.ReceiveBuffer = 1000
		p.start(core.Established)
		p.write(10)
		p.in("A 1:1001")
		p.expect("full", "A 1:11", "A ack=1001 win=0")
		p.in("AU 1001:1002 ack=11 urg=50")
		p.expect("the byte is refused", "A ack=1001 win=0")
		equal(p, "unacknowledged data", p.conn.Status().Unacknowledged, 0)
		equal(p, "urgent data", p.conn.Status().Urgent, 1050)
		p.in("R 1001")
		p.ended(syscall.ECONNRESET)
	})
}

func TestOldTimestampIsRefused(t *testing.T) {
	run(t, func(p *peer) {
		p.offer = "mss=1012 ts=1"
		p.start(core.Established)
		p.in("A 1:1001 ts=4000000")
		p.in("A 1001:2001 ts=3999999")
		p.expect("PAWS", "A ack=1001 echo=4000000", "A ack=1001 echo=4000000")
		p.in("A 900000 ts=9000000")
		p.in("A 1001 ack=99 ts=9000000")
		p.in("A 2001:3001 ack=1 ts=4000009")
		p.expect("none of these is echoed", "A echo=4000000", "A echo=4000000", "A echo=4000000")
		p.in("A 1001:2001 ts=4000005")
		p.expect("what fills the hole is", "A ack=3001 echo=4000005")
		p.in("A 3001:3011 ts=4000006")
		p.in("A 3011:3021 ts=4000007")
		p.after(40*ms, "as is the first that a delayed ACK covers", "A ack=3021 echo=4000006")
		p.in("R 3021 ts=5")
		p.ended(syscall.ECONNRESET)
	})
}

func TestICMPErrors(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		p.write(100)
		for _, seq := range []int{0, 101} {
			believed := p.conn.Unreachable(p.iss.Add(seq), syscall.ECONNREFUSED, true)
			equal(p, "believed outside the flight", believed, false)
		}
		equal(p, "believed", p.conn.Unreachable(p.iss+1, syscall.EHOSTUNREACH, false), true)
		p.inState(core.Established)
		equal(p, "reports", p.conn.TakeReports(), core.ReportSoftError)
		equal(p, "the soft error", p.conn.Status().SoftError, error(syscall.EHOSTUNREACH))
		p.in("A ack=51")
		equal(p, "the soft error after progress", p.conn.Status().SoftError, nil)
	})
}

// RFC 5927 §5.2.
func TestHardErrorIsSoftOnceEstablished(t *testing.T) {
	for _, state := range []core.State{core.Established, core.CloseWait} {
		run(t, func(p *peer) {
			p.start(state)
			p.write(100)
			equal(p, "believed", p.conn.Unreachable(p.iss+1, syscall.ECONNREFUSED, true), true)
			p.inState(state)
			equal(p, "reports", p.conn.TakeReports(), core.ReportSoftError)
			p.wait(15 * time.Minute)
			p.ended(syscall.ECONNREFUSED)
		})
	}
}

// SHLD-26.
func TestHardErrorEndsAHandshakeOrWhatTheUserChose(t *testing.T) {
	for _, state := range []core.State{core.SynSent, core.SynReceived} {
		run(t, func(p *peer) {
			p.start(state)
			p.conn.Unreachable(p.iss, syscall.ECONNREFUSED, true)
			p.ended(syscall.ECONNREFUSED)
		})
	}
	run(t, func(p *peer) {
		p.config.AbortOnICMP = true
		p.start(core.Established)
		p.write(100)
		p.conn.Unreachable(p.iss+1, syscall.EHOSTUNREACH, false)
		p.inState(core.Established)
		p.conn.Unreachable(p.iss+1, syscall.ECONNREFUSED, true)
		p.ended(syscall.ECONNREFUSED)
	})
}

func TestSoftErrorExplainsATimeout(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.SynSent)
		p.conn.Unreachable(p.iss, syscall.ENETUNREACH, false)
		p.after(time.Second, "the dial goes on", "S 0")
		p.wait(3 * time.Minute)
		p.ended(syscall.ENETUNREACH)
	})
}

func TestRFC793ActsOnAnythingInTheWindow(t *testing.T) {
	for in, want := range map[string][]string{"R 500": nil, "S 500": {"RA ack=501"}, "SA 500 ack=1": {"R 1"}} {
		run(t, func(p *peer) {
			p.config.NoRFC5961 = true
			p.start(core.Established)
			p.in("R 70000")
			p.in("S 70000")
			p.in("SA 0 ack=1")
			p.expect("outside the window", "A ack=1", "A ack=1")
			p.in("A 1:11 ack=-1000000")
			p.read(10)
			p.in("%s", in)
			p.expect(in, want...)
			p.ended(syscall.ECONNRESET)
		})
	}
}

func TestPrecedence(t *testing.T) {
	run(t, func(p *peer) {
		p.config.CheckPrecedence = true
		p.config.DSCP = 16
		p.listen("S 0 dscp=8")
		p.expect("a lower one is left to rise", "SA dscp=16")
		p.in("A 1 ack=1 dscp=8")
		p.expect("but it did not", "R 1")
		p.inState(core.SynReceived)

		p.conn = nil
		p.start(core.SynSent)
		p.in("SA 0 ack=1 dscp=40")
		p.expect("a SYN-ACK must match", "R 1")

		p.conn = nil
		p.listen("S 0 dscp=40")
		p.expect("a higher one is adopted", "SA dscp=40")
		p.in("A 1 ack=1 dscp=41")
		p.in("A 900000")
		p.expect("the sequence check comes first", "A ack=1")
		p.in("A 1")
		p.expect("a change ends the connection", "R 1")
		p.ended(syscall.ECONNRESET)
	})
}

func TestSecurity(t *testing.T) {
	run(t, func(p *peer) {
		p.config.CheckSecurity = true
		p.config.Security = []byte{0xf1, 0x35}
		p.listen("S 0")
		p.expect("unclassified", "RA ack=1")
		p.inState(core.Closed)

		p.conn = nil
		p.start(core.SynSent)
		p.in("SA 0 ack=1 sec=789a")
		p.in("SA 0 ack=1 sec=f135")
		p.expect("only the same level will do", "R 1", "A 1 ack=1")
		p.in("A 1:11")
		p.expect("in every segment", "R 1")
		p.ended(syscall.ECONNRESET)
	})
}

func TestSecurityAndPrecedenceAreIgnoredByDefault(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		p.in("A 1:1001 dscp=46 sec=f135")
		p.expect("taken", "A ack=1001 dscp=0")
		equal(p, "the peer's code point", p.conn.Status().PeerDSCP, 46)
	})
}
