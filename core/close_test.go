package core_test

import (
	"io"
	"syscall"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
)

func (p *peer) readFails(want error) {
	p.Helper()
	equal(p, "Readable", p.conn.Readable(), true)
	n, err := p.conn.Receive(p.now, make([]byte, 1))
	equal(p, "bytes read", n, 0)
	equal(p, "the error of Receive", err, want)
}

func (p *peer) close() {
	p.Helper()
	p.conn.Close(p.now)
	p.flush()
}

func TestActiveCloseLingersForTwoLifetimes(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		p.closeWrite()
		p.closeWrite()
		p.expect("one FIN", "FA 1 ack=1")
		p.inState(core.FinWait1)
		p.in("A ack=2")
		p.inState(core.FinWait2)
		p.in("FA 1")
		p.expect("its FIN", "A 2 ack=2")
		p.wait(50 * time.Second)
		p.in("FA 1")
		p.expect("a repeated FIN starts the wait again", "A 2 ack=2")
		p.wait(50 * time.Second)
		p.in("A 2")
		p.in("A 2:10")
		p.wait(10*time.Second - 1)
		p.inState(core.TimeWait)
		p.wait(1)
		p.expect("nothing else does")
		p.ended(nil)
	})
}

func TestPassiveClose(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		p.in("FA 1:11")
		p.in("FA 1:11")
		p.expect("each copy is answered", "A ack=12", "A ack=12 sack=1:11")
		p.in("AU 12:20 urg=4")
		p.write(5)
		p.expect("nothing follows a FIN, but we may send", "A 1:6 ack=12")
		p.closeWrite()
		p.in("A 12 ack=6")
		p.expect("our FIN", "FA 6")
		p.inState(core.LastAck)
		p.in("A 12 ack=7")
		p.ended(nil)
		equal(p, "reports", p.conn.TakeReports(), 0)
		p.read(10)
		p.readFails(io.EOF)
	})
}

func TestAckOfAFINWaitsForAPromptApplication(t *testing.T) {
	for _, closes := range []bool{true, false} {
		run(t, func(p *peer) {
			p.start(core.Established)
			p.in("A 1:11")
			p.read(10)
			p.write(5)
			p.expect("a prompt answer", "A 1:6 ack=11")
			p.in("FA 11 ack=6")
			p.readFails(io.EOF)
			p.expect("its close may be prompt too")
			if closes {
				p.closeWrite()
				p.expect("one segment does for both", "FA 6 ack=12")
			} else {
				p.after(40*ms, "no later than any other ACK", "A 6 ack=12")
			}
		})
	}
}

func TestSimultaneousClose(t *testing.T) {
	// Appendix A.2: the ACK of our FIN may come on a repeat of the peer's.
	for last, want := range map[string][]string{"A 2 ack=2": nil, "FA 1 ack=2": {"A 2 ack=2"}} {
		run(t, func(p *peer) {
			p.start(core.FinWait1)
			p.in("FA 1 ack=1")
			p.expect("the FINs crossed", "A 2 ack=2")
			p.inState(core.Closing)
			p.in("%s", last)
			p.expect(last, want...)
			p.inState(core.TimeWait)
		})
	}
}

func TestFINIsRepeated(t *testing.T) {
	runIn(t, []core.State{core.FinWait1, core.Closing, core.LastAck}, func(p *peer, _ core.State) {
		p.wait(p.conn.Deadline() - p.now)
		p.expect("it was lost", "FA 1")
		p.wait(time.Hour)
		p.ended(syscall.ETIMEDOUT)
	})
}

func TestCloseWriteDuringTheHandshake(t *testing.T) {
	runIn(t, []core.State{core.SynSent, core.SynReceived}, func(p *peer, state core.State) {
		p.write(10)
		p.closeWrite()
		p.expect("both wait")
		p.in("%s ack=1", map[core.State]string{core.SynSent: "SA 0", core.SynReceived: "A 1"}[state])
		p.expect("and then go", "FA 1:11 ack=1")
		p.inState(core.FinWait1)
	})
}

func TestHalfCloseWaitsForALateAnswer(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.FinWait2)
		p.after(2*time.Hour, "no timer runs")
		_, err := p.conn.Send([]byte{1}, 0)
		equal(p, "the error of Send", err, error(syscall.EPIPE))
		p.in("FA 1:501")
		p.wait(time.Hour)
		p.read(500)
		p.readFails(io.EOF)
		p.ended(nil)
	})
}

func TestCloseBehindAZeroWindow(t *testing.T) {
	for _, opens := range []bool{true, false} {
		run(t, func(p *peer) {
			p.start(core.Established)
			p.in("A win=0")
			p.write(100)
			p.close()
			p.inState(core.FinWait1)
			for range 59 {
				p.wait(time.Second)
				p.in("A")
			}
			p.take()
			if opens {
				p.in("A win=1000")
				p.expect("data, then the FIN", "FA 1:101")
				return
			}
			p.after(time.Second, "an orphan's patience ends", "RA 1")
			p.ended(syscall.ETIMEDOUT)
		})
	}
}

func TestCloseThatLosesDataResets(t *testing.T) {
	for _, steps := range [][]string{
		{"A 1:11", "close"}, {"FA 1:11", "close"}, {"close", "A 1:11"}, {"close", "A ack=2", "A 1:11"},
		{"FA 1:11", "shut", "close"}, {"shut", "FA 1:11", "close"},
	} {
		run(t, func(p *peer) {
			p.start(core.Established)
			for _, step := range steps {
				p.take()
				switch step {
				case "close":
					p.close()
				case "shut":
					p.closeWrite()
				default:
					p.in("%s", step)
				}
			}
			p.expect(steps[0]+", "+steps[1], "RA")
			p.ended(syscall.ECONNABORTED)
			p.readFails(syscall.ECONNABORTED)
		})
	}
}

func TestCloseLeavesTimeWaitAlone(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.FinWait2)
		p.in("FA 1:11")
		p.close()
		p.in("FA 11")
		p.expect("unread data does not cut it short", "A ack=12", "A ack=12")
		equal(p, "memory in use", p.env.Totals().Memory, 0)
		p.wait(time.Minute)
		p.ended(nil)
	})
}

func TestOrphanOutlivesASilentPeerByAMinute(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		p.in("A 1:11")
		p.read(10)
		p.close()
		p.wait(100 * ms)
		p.in("A 1:11 ack=2")
		p.expect("old data is no loss", "FA 1", "A ack=11")
		p.wait(time.Minute - 1)
		p.inState(core.FinWait2)
		p.wait(1)
		p.expect("a reset could destroy what the peer has yet to read")
		p.ended(syscall.ETIMEDOUT)
	})
}

func TestAbort(t *testing.T) {
	runIn(t, append([]core.State{core.SynSent, core.SynReceived}, synchronized...), func(p *peer, state core.State) {
		p.conn.Abort()
		p.flush()
		p.expect("RFC 9293 §3.10.5", map[core.State][]string{
			core.SynReceived: {"RA 1"}, core.Established: {"RA 1"}, core.CloseWait: {"RA 1"},
			core.FinWait1: {"RA 2"}, core.FinWait2: {"RA 2"},
		}[state]...)
		p.ended(syscall.ECONNABORTED)
		p.in("A 1:11")
		p.expect("it is gone")
	})
}

func TestAbortTellsAPeerThatLacksOurFIN(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.CloseWait)
		p.in("A win=0")
		p.closeWrite()
		p.conn.Abort()
		p.flush()
		p.expect("the FIN never left", "RA 1")
	})
}

func TestAbortDiscardsBothQueues(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		p.write(500)
		p.in("FA 1:11")
		p.take()
		p.conn.Abort()
		p.flush()
		p.expect("at SND.NXT", "RA 501")
		p.readFails(syscall.ECONNABORTED)
		p.ended(syscall.ECONNABORTED)
		equal(p, "urgent data", p.conn.Status().Urgent, 0)
	})
}

func TestNewSYNEndsTimeWait(t *testing.T) {
	for _, c := range []struct {
		old, syn string
		yields   bool
	}{
		{"", "S 2", true}, {"", "S 1", false}, {"", "S -500 ts=1", true},
		{"ts=1", "S -500 ts=3600101", true}, {"ts=1", "S 500 ts=3600099", false},
		{"ts=1", "S 500 ts=3600100", true}, {"ts=1", "S -500 ts=3600100", false},
		{"ts=1", "S 500 ts=-", true}, {"ts=1", "S -500 ts=-", false},
	} {
		run(t, func(p *peer) {
			p.offer = c.old
			p.start(core.TimeWait)
			old := p.conn
			oldNext := p.iss + 2
			p.listen("%s", c.syn)
			equal(p, c.syn+" after "+c.old+" ends TIME-WAIT", old.State() == core.Closed, c.yields)
			if c.yields {
				synAck := p.expect("RFC 6191", "SA")[0]
				equal(p, "the new ISS is beyond the old numbers", synAck.Seq.After(oldNext), true)
			}
		})
	}
}

func TestDialReusesTimeWaitOnlyWithTimestamps(t *testing.T) {
	for offer, want := range map[string]bool{"": false, "ts=1": true} {
		run(t, func(p *peer) {
			p.offer = offer
			p.start(core.TimeWait)
			equal(p, "reusable at once", p.conn.Reusable(p.now), false)
			equal(p, "reusable a second later", p.conn.Reusable(p.now+time.Second), want)
		})
	}
}
