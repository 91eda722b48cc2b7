package core_test

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
)

// synchronized is the states that follow the handshake.
var synchronized = []core.State{
	core.Established, core.FinWait1, core.FinWait2, core.CloseWait, core.Closing, core.LastAck, core.TimeWait,
}

// runIn runs test on a connection in each of the states.
func runIn(t *testing.T, states []core.State, test func(p *peer, state core.State)) {
	t.Helper()
	for _, state := range states {
		t.Run(state.String(), func(t *testing.T) {
			run(t, func(p *peer) {
				p.start(state)
				test(p, state)
			})
		})
	}
}

// ended checks that the connection is over, why, and that it holds nothing.
func (p *peer) ended(want error) {
	p.Helper()
	p.inState(core.Closed)
	equal(p, "the error", p.conn.Err(), want)
	equal(p, "the deadline", p.conn.Deadline(), 0)
	if p.conn.Status().Unread == 0 {
		equal(p, "memory in use", p.env.Totals().Memory, 0)
	}
}

func TestClosedPortAnswersWithAReset(t *testing.T) {
	run(t, func(p *peer) {
		for in, want := range map[string][]string{
			"S 0": {"RA ack=1"}, "SF 0:10": {"RA ack=12"}, "- 5:15": {"RA ack=15"},
			"A 1:11 ack=77": {"R 77"}, "SA 0 ack=9": {"R 9"}, "R 1": nil, "RA 1 ack=1": nil,
		} {
			var out core.Outbound
			if core.Refuse(p.segment("%s", in), 64, &out) {
				p.queue = append(p.queue, p.decode(&out))
			}
			for _, s := range p.expect(in, want...) {
				equal(p, "the port", s.DstPort, p.ends.Remote.Port())
				if s.Flags.Has(segment.ACK) {
					equal(p, "the sequence number", s.Seq, 0)
				}
			}
		}
	})
}

func TestActiveOpen(t *testing.T) {
	run(t, func(p *peer) {
		p.connect()
		p.expect("every option is offered", "S 0 win=65535 mss=1460 ws=7 sackok echo=0 kinds=2,3,8,4")
		p.write(100)
		p.expect("data waits for the handshake")
		p.in("SA 0 ack=1 mss=1000 ws=2 win=40000")
		p.expect("the ACK carries it, and no MSS", "PA 1:101 ack=1 kinds=-")
		p.inState(core.Established)
		equal(p, "the window of a SYN", p.conn.Status().SendWindow, 40000)
		p.in("SA 0 ack=1 mss=1000")
		p.expect("our ACK was lost", "A 101 ack=1")
		p.in("A 1 ack=101 win=65535")
		equal(p, "a later window, unsigned and scaled", p.conn.Status().SendWindow, 65535<<2)
	})
}

func TestPassiveOpen(t *testing.T) {
	run(t, func(p *peer) {
		p.listen("S 0:10 mss=1000")
		p.expect("only what was offered, and no data", "SA 0 ack=1 mss=1460 kinds=2")
		p.in("S 0:10 mss=1000")
		p.expect("the SYN-ACK may have been lost", "SA 0 ack=1")
		p.after(time.Second, "and is repeated", "SA 0 ack=1")
		p.in("A 1 ack=0")
		p.in("A 1 ack=2")
		p.in("SA 0 ack=9")
		p.expect("an ACK of anything else is refused", "R 0", "R 2", "R 9")
		p.in("F 1")
		p.expect("no ACK bit")
		p.in("A 100000 ack=1")
		p.expect("outside the window", "A 1 ack=1")
		p.inState(core.SynReceived)
		p.in("FA 1:11 ack=1")
		p.expect("one segment does it all", "A 1 ack=12")
		p.inState(core.CloseWait)
		p.read(10)
	})
}

func TestSynSentIgnoresWhatIsNoAnswer(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.SynSent)
		for _, in := range []string{"R 0", "RA 0 ack=0", "RA 0 ack=2", "A 0 ack=1", "FA 0:5 ack=1", "F 0"} {
			p.in("%s", in)
			p.expect(in)
			p.inState(core.SynSent)
		}
		p.in("RA 0 ack=1")
		p.expect("a reset is never answered")
		p.ended(syscall.ECONNREFUSED)
	})
}

func TestDialMeetsThePeersTimeWait(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.SynSent)
		p.in("A 500 ack=7000")
		p.expect("the reset clears the way for a new SYN", "R 7000", "S 0")
		p.in("SA 0 ack=0")
		p.expect("the SYN is hurried only once", "R 0")
		p.in("SA 0 ack=1")
		p.expect("no timeout was needed", "A 1 ack=1")
	})
}

func TestSynAckMayCarryDataAndFIN(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.SynSent)
		p.in("SFAU 0:10 ack=1 urg=5")
		p.expect("all is taken", "A 1 ack=12")
		p.inState(core.CloseWait)
		equal(p, "urgent data", p.conn.Status().Urgent, 4)
		p.read(10)
	})
}

func TestSimultaneousOpen(t *testing.T) {
	for last, want := range map[string][]string{"SA 0 ack=1": {"A 1 ack=1"}, "A 1 ack=1": nil} {
		run(t, func(p *peer) {
			p.start(core.SynSent)
			p.in("S 0 mss=1000")
			p.expect("the SYNs crossed", "SA 0 ack=1 kinds=2")
			p.inState(core.SynReceived)
			p.in("%s", last)
			p.expect(last, want...)
			p.inState(core.Established)
			p.after(time.Hour, "nothing is repeated")
		})
	}
}

func TestSelfConnect(t *testing.T) {
	run(t, func(p *peer) {
		p.ends.Remote = p.ends.Local
		policy := p.policy()
		p.conn = p.env.Connect(p.now, policy, p.path, p.ends, nil)
		mirror := func() {
			var out core.Outbound
			for n := 0; p.conn.Output(p.now, &out); n++ {
				wire := append([]byte(nil), out.Header...)
				for _, piece := range out.Payload {
					wire = append(wire, piece...)
				}
				in := core.Inbound{Local: p.ends.Local.Addr(), Remote: p.ends.Local.Addr()}
				if err := in.Parse(wire); err != nil || n > 20 {
					p.Fatalf("segment %d: %v", n, err)
				}
				p.conn.Input(p.now, &in)
			}
		}
		mirror()
		p.inState(core.Established)
		equal(p, "bytes taken", must(p.conn.Send(stream(1, 3000), 0)), 3000)
		equal(p, "CloseWrite", p.conn.CloseWrite(), nil)
		mirror()
		p.inState(core.TimeWait)
		p.read(3000)
	})
}

func TestSynReceivedRemembersHowItBegan(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.SynReceived)
		p.in("S 500")
		p.expect("a new SYN sends a passive open back to LISTEN")
		p.ended(syscall.ECONNRESET)

		p.conn = nil
		p.start(core.SynSent)
		p.in("S 0")
		p.in("S 500")
		p.expect("an active one challenges it", "SA 0 ack=1", "A 1 ack=1")
		p.in("R 1")
		p.ended(syscall.ECONNREFUSED)
	})
}

func TestHandshakeIsTriedForThreeMinutes(t *testing.T) {
	runIn(t, []core.State{core.SynSent, core.SynReceived}, func(p *peer, state core.State) {
		again := map[core.State]string{core.SynSent: "S 0", core.SynReceived: "SA 0 ack=1"}[state]
		for i, seconds := range []time.Duration{1, 2, 4, 8, 16, 32, 60} {
			p.after(seconds*time.Second, "backing off", again)
			equal(p, fmt.Sprint("a report after timeout ", i+1), p.conn.TakeReports() == core.ReportStalled, i == 2)
		}
		p.wait(57*time.Second - 1)
		p.inState(state)
		p.wait(1)
		p.expect("it gives up in silence")
		p.ended(syscall.ETIMEDOUT)
	})
}

func TestMSSWhenThePeerNamesNone(t *testing.T) {
	for ipv6, want := range map[bool]int{false: 536, true: 1220} {
		run(t, func(p *peer) {
			p.offer = ""
			p.path.IPv6 = ipv6
			p.start(core.Established)
			p.in("A mss=1400")
			p.write(want + 1)
			p.expect("an MSS after the SYN counts for nothing", fmt.Sprint("A len=", want), "A len=1")
		})
	}
}

// cookie has a listener without memory answer a SYN.
func (p *peer) cookie(syn string) {
	p.Helper()
	var out core.Outbound
	policy := p.policy()
	equal(p, "an answer", p.env.SendCookie(p.now, policy, p.path, p.segment("%s", syn), &out), true)
	p.queue = append(p.queue, p.decode(&out))
}

func (p *peer) redeem(ack string) bool {
	p.Helper()
	p.conn = p.env.RedeemCookie(p.now, p.policy(), p.path, p.segment("%s", ack))
	if p.conn != nil {
		p.in("%s", ack)
	}
	return p.conn != nil
}

func TestCookieKeepsTheTerms(t *testing.T) {
	run(t, func(p *peer) {
		p.timestamps = true
		p.cookie("SEW 0 mss=1400 ws=3 sackok")
		p.expect("ECN is declined", "SA 0 ack=1 mss=1460 ws=7 kinds=2,3,8,4")
		p.now += time.Minute
		equal(p, "redeemed", p.redeem("A 1:11 ack=1 win=100"), true)
		p.inState(core.Established)
		equal(p, "the MSS, rounded down, less timestamps", p.conn.Status().MSS, 1360-12)
		equal(p, "the window", p.conn.Status().SendWindow, 800)
		p.read(10)
		p.in("A 21:31")
		p.expect("SACK and our own scale survive", "A ack=11 sack=21:31 win=1024 kinds=8,5")
	})
}

func TestCookieIsHardToForge(t *testing.T) {
	run(t, func(p *peer) {
		p.cookie("S 0 mss=1460")
		for bit := range 31 {
			equal(p, "redeemed with a wrong ACK", p.redeem(fmt.Sprint("A 1 ack=", 1-1<<bit)), false)
		}
		equal(p, "redeemed after a lost first segment", p.redeem("A 11:21 ack=1"), false)
		p.ends.Local, p.ends.Remote = p.ends.Remote, p.ends.Local
		equal(p, "redeemed between other ends", p.redeem("A 1 ack=1"), false)
		p.ends.Local, p.ends.Remote = p.ends.Remote, p.ends.Local
		equal(p, "redeemed", p.redeem("A 1 ack=1"), true)
		p.now += core.CookieLife
		equal(p, "redeemed too late", p.redeem("A 1 ack=1"), false)
	})
}
