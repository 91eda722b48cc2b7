package core_test

import (
	"io"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
)

func (p *peer) reconfigure(change func(*core.Config)) {
	p.Helper()
	config := p.conn.Config()
	change(&config)
	equal(p, "the error of Reconfigure", p.conn.Reconfigure(config), nil)
	p.flush()
}

func TestUrgentPointerFollowsTheUrgentData(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		p.write(1500, core.Urgent)
		p.write(10)
		p.expect("until it is passed", "AU 1:1001 urg=1500", "AU 1001:1501 urg=500", "A 1501:1511")
		p.in("A ack=1511 win=0")
		p.write(7, core.Urgent)
		p.expect("a closed window does not hide it", "AU 1511 urg=7")
	})
}

func TestUrgentDataOfAnyLengthIsSent(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		p.write(200_000, core.Urgent)
		for p.acked < 200_001 {
			flight := p.take()
			for _, s := range flight {
				equal(p, "the pointer", int(s.Urgent), min(200_001-s.seq, 0xffff))
			}
			p.in("A ack=%d", flight[len(flight)-1].end)
		}
		p.write(1)
		p.expect("urgent mode is over", "A 200001:200002")
	})
}

func TestUrgentDataArrivesInTheStream(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		for _, step := range []struct {
			in     string
			told   core.Reports
			urgent int
		}{
			{"AU 1:11 urg=15", core.ReportUrgent, 15},
			{"AU 11:21 urg=5", 0, 15},
			{"AU 11:21 urg=2", 0, 15},
			{"A 21:31 urg=99", 0, 15},
			{"AU 31:41 urg=65535", core.ReportUrgent, 65565},
			{"FA 41", 0, 40},
		} {
			p.in("%s", step.in)
			equal(p, "reports after "+step.in, p.conn.TakeReports(), step.told)
			equal(p, "urgent data after "+step.in, p.conn.Status().Urgent, step.urgent)
		}
		p.read(40)
		equal(p, "urgent data once read", p.conn.Status().Urgent, 0)
	})
}

func TestUnpushedDataWaitsButNotForEver(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		p.write(300, core.More)
		p.write(300, core.More)
		p.after(200*ms, "joined, and pushed as the last", "A 1:601 psh=1")
		p.in("A ack=601 win=0")
		for range 5 {
			p.write(300)
		}
		p.in("A win=9000")
		p.expect("pushes collapse into full segments", "A 601:1601 psh=0", "A 1601:2101 psh=1")
	})
}

func TestNagleCanBeTurnedOff(t *testing.T) {
	run(t, func(p *peer) {
		p.config.Nagle = true
		p.start(core.Established)
		p.write(1)
		p.write(1)
		p.write(1)
		p.expect("one small segment at a time", "A 1:2")
		p.reconfigure(func(c *core.Config) { c.Nagle = false })
		p.expect("the rest is let go", "A 2:4")
	})
}

func TestTTLAndDiffservAreTheUsers(t *testing.T) {
	run(t, func(p *peer) {
		p.config.TTL = 9
		p.config.DSCP = 46
		p.connect()
		p.in("SA 0 ack=1")
		p.expect("from the start", "S ttl=9 dscp=46", "A ttl=9 dscp=46")
		p.reconfigure(func(c *core.Config) {
			c.TTL = 200
			c.DSCP = 10
		})
		equal(p, "64 is taken for a code point", p.conn.Reconfigure(core.Config{DSCP: 64}) == nil, false)
		p.write(1)
		p.expect("and later", "A ttl=200 dscp=10")
	})
}

func TestSendStopsAtTheUnsentLimit(t *testing.T) {
	run(t, func(p *peer) {
		p.config.UnsentLimit = 4000
		p.window = 0
		p.start(core.Established)
		equal(p, "bytes taken", must(p.conn.Send(stream(1, 9000), 0)), 4000)
		equal(p, "Writable", p.conn.Writable(), false)
		p.in("A win=3000")
		equal(p, "Writable once some has left", p.conn.Writable(), true)
		equal(p, "bytes taken", must(p.conn.Send(stream(4001, 9000), 0)), 3000)
	})
}

func TestSendInPlaceCopiesOnlyWhatIsUnacknowledged(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		data := stream(1, 9000)
		p.written = must(p.conn.SendInPlace(data, 0))
		p.in("A ack=1")
		p.queue = nil
		p.in("A ack=8001")
		p.conn.Keep()
		clear(data)
		equal(p, "memory, which 9000 bytes would make 36 KiB", p.env.Totals().Memory, 4096)
		p.wait(p.conn.Deadline() - p.now)
		p.expect("the rest is repeated intact", "PA 8001:9001")
	})
}

func TestFlushDropsWhatIsBeyondTheWindow(t *testing.T) {
	run(t, func(p *peer) {
		p.window = 1000
		p.start(core.Established)
		p.write(5000)
		equal(p, "bytes flushed", p.conn.Flush(), 4000)
		p.written = 1000
		p.in("A ack=1001 win=0")
		p.write(10)
		p.wait(p.conn.Deadline() - p.now)
		p.expect("the probe's answer will be lost", "A 1:1001", "A 1000")
		equal(p, "bytes flushed", p.conn.Flush(), 10)
		p.after(time.Hour, "there is nothing left to ask about")
		p.inState(core.Established)
	})
}

func TestCloseReadDiscards(t *testing.T) {
	run(t, func(p *peer) {
		p.config.ReceiveBuffer = 1000
		p.start(core.Established)
		p.in("A 1:1001")
		p.conn.CloseRead()
		p.flush()
		p.in("A 1001:2001")
		p.expect("the peer is not held up", "A win=0", "A win=1000", "A ack=2001 win=1000")
		p.readFails(io.EOF)
	})
}

func TestStatus(t *testing.T) {
	run(t, func(p *peer) {
		p.window = 2000
		p.start(core.Established)
		p.write(5000)
		p.wait(p.rtt)
		p.in("A 1:11 ack=1001")
		s := p.conn.Status()
		equal(p, "the queues", [3]int{s.Unsent, s.Unacknowledged, s.Unread}, [3]int{2000, 2000, 10})
		equal(p, "the counts", [2]int64{s.BytesSent, s.BytesReceived}, [2]int64{1000, 10})
		equal(p, "the round trip", s.SmoothedRTT, p.rtt)
		equal(p, "the options are those agreed", slices.Equal(s.Options, []string{"mss", "sack"}), true)
	})
}

func TestAlgorithmCanChangeOnALiveConnection(t *testing.T) {
	run(t, func(p *peer) {
		p.cc.steer = func(c *core.Control) { c.Window = 3000 }
		p.start(core.Established)
		next := &recorder{Congestion: p.cc.Congestion}
		equal(p, "nil is taken", p.conn.SetCongestion(p.now, p.ends, nil) == nil, false)
		equal(p, "the error of SetCongestion", p.conn.SetCongestion(p.now, p.ends, next), nil)
		equal(p, "the window that it inherits", next.control.Window, 3000)
		p.write(10)
		p.in("A ack=11")
		equal(p, "ACKs heard by the old and the new", [2]int{len(p.cc.acks), len(next.acks)}, [2]int{0, 1})
	})
}

func TestKeepAliveIsOffUntilAskedFor(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		p.after(1000*time.Hour, "off by default")
		p.in("A")
		p.reconfigure(func(c *core.Config) { c.KeepAlive.Enable = true })
		p.after(2*time.Hour, "an old number and no data", "A 0:0")
		p.reconfigure(func(c *core.Config) { c.KeepAlive.Enable = false })
		p.after(1000*time.Hour, "off again")
		p.inState(core.Established)
	})
}

func TestKeepAliveProbesOnlyAnIdleConnection(t *testing.T) {
	run(t, func(p *peer) {
		p.config.KeepAlive = core.KeepAlive{Enable: true, Idle: 10 * time.Second, Interval: time.Second, Count: 3}
		p.start(core.Established)
		p.wait(9 * time.Second)
		p.in("A")
		p.after(10*time.Second, "counted from the last segment", "A 0")
		p.after(time.Second, "one loss proves nothing", "A 0")
		p.write(10)
		p.wait(30 * time.Second)
		for _, s := range p.take() {
			equal(p, "the start of a segment while data is out", s.seq, 1)
		}
		p.in("A ack=11")
		p.after(10*time.Second, "idle again", "A 10")
		p.after(time.Second, "the second", "A 10")
		p.after(time.Second, "the third", "A 10")
		p.after(time.Second, "the peer is gone", "RA 11")
		p.ended(syscall.ETIMEDOUT)
	})
}

func TestKeepAlivesAreAnswered(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		p.in("A 0")
		p.in("A 0:1")
		p.expect("with or without a garbage byte", "A 1 ack=1", "A 1 ack=1")
		equal(p, "Readable", p.conn.Readable(), false)
	})
}

func TestSilenceIsReportedAndThenEndsTheConnection(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		p.write(10)
		began := p.now
		for p.conn.TakeReports() != core.ReportStalled {
			p.inState(core.Established)
			p.wait(p.conn.Deadline() - p.now)
		}
		equal(p, "timeouts at R1", p.conn.Status().Timeouts, 3)
		p.wait(began + 15*time.Minute - 1 - p.now)
		p.inState(core.Established)
		p.wait(1)
		p.ended(syscall.ETIMEDOUT)
	})
}

func TestUserTimeoutIsTheUsers(t *testing.T) {
	run(t, func(p *peer) {
		p.config.UserTimeout = -1
		p.start(core.Established)
		p.write(10)
		p.wait(5 * time.Hour)
		p.in("A ack=6")
		p.wait(4 * time.Second)
		p.reconfigure(func(c *core.Config) { c.UserTimeout = 5 * time.Second })
		p.in("A ack=6")
		p.wait(time.Second - 1)
		p.inState(core.Established)
		p.wait(1)
		p.ended(syscall.ETIMEDOUT)
	})
}

func TestZeroWindowIsProbedForAsLongAsThePeerAnswers(t *testing.T) {
	run(t, func(p *peer) {
		p.window = 0
		p.start(core.Established)
		p.write(10)
		interval := p.conn.Status().Timeout
		for range 100 {
			p.after(interval, "after a timeout, then backing off", "A 0:0")
			p.in("A")
			interval = min(2*interval, time.Minute)
		}
		p.in("A win=100")
		p.expect("it opened", "A 1:11")
		p.in("A ack=11 win=0")
		p.write(10)
		p.wait(16 * time.Minute)
		p.ended(syscall.ETIMEDOUT)
	})
}

func TestTwoClosedWindowsMakeNoLoop(t *testing.T) {
	run(t, func(p *peer) {
		p.config.ReceiveBuffer = 1000
		p.window = 0
		p.start(core.Established)
		p.in("A 1:1001")
		p.write(10)
		p.take()
		for range 10 {
			p.wait(p.conn.Deadline() - p.now)
			p.in("A 1000")
			p.expect("our probe, and the answer to its", "A 0 win=0", "A 1 ack=1001 win=0")
			p.in("A 1001")
			p.expect("an answer gets none")
		}
	})
}
