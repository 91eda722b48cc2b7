package core_test

import (
	"fmt"
	"io"
	"math/rand/v2"
	"testing"

	"github.com/stackhost/stackhost/core"
)

func TestAcksAreDelayed(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		full := func() { p.in("A %d:%d", p.next, p.next+1000) }
		for range 16 {
			full()
			p.expect("each at first, while the peer's window is small", "A")
		}
		full()
		p.expect("then not every one")
		full()
		p.expect("but every second", "A ack=18001")
		p.in("A 18001:18011")
		p.wait(30 * ms)
		p.in("A 18011:18021")
		p.after(10*ms, "40 ms after the first", "A ack=18021")
		p.in("A 18021:18031")
		p.write(5)
		p.in("A ack=6")
		p.expect("or on the answer", "A 1:6 ack=18031")
		p.after(1000*ms, "and then not again")
		equal(p, "half a second is allowed", core.Config{AckDelay: 500 * ms}.Validate() == nil, false)
	})
}

func TestHungryReaderHurriesTheAck(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		p.in("A 1:11")
		p.read(10)
		p.expect("an answer may follow")
		equal(p, "bytes read", must(p.conn.Receive(p.now, make([]byte, 1))), 0)
		p.flush()
		p.expect("the peer may be holding the rest back", "A ack=11")
	})
}

func TestFirstRequestIsAcknowledgedByItsAnswer(t *testing.T) {
	run(t, func(p *peer) {
		p.offer = "mss=1000 ws=7"
		p.start(core.Established)
		p.in("A 1:101")
		p.read(100)
		p.write(100)
		p.expect("no window update comes between", "A 1:101 ack=101 win=1024")
	})
}

func TestWindowOpensInLargeSteps(t *testing.T) {
	run(t, func(p *peer) {
		p.config.ReceiveBuffer = 4000
		p.start(core.Established)
		p.in("A 1:3998 gso=1000")
		p.expect("nearly full", "A ack=3998 win=3")
		p.read(1)
		p.expect("one byte is no news")
		p.in("A 3997")
		p.expect("not even when asked", "A ack=3998 win=3")
		p.read(3996)
		p.expect("unprompted", "A ack=3998 win=4000")
	})
}

func TestFilledHoleClosesTheWindow(t *testing.T) {
	run(t, func(p *peer) {
		p.config.ReceiveBuffer = 4000
		p.start(core.Established)
		p.in("A 1001:4001")
		p.in("A 1:1001")
		p.expect("both at once", "A ack=1 win=4000 sack=1001:4001", "A ack=4001 win=0 sack=-")
		p.after(3600_000*ms, "it may stay closed")
		p.read(4000)
		p.expect("an update", "A ack=4001 win=4000")
	})
}

func TestEdgeNeverMovesLeft(t *testing.T) {
	for buffer, offer := range map[int]string{4096: "", 0: "ws=0"} {
		run(t, func(p *peer) {
			p.config.ReceiveBuffer = buffer
			p.offer = offer
			p.start(core.Established)
			edge := 0
			acked := 0
			scale := map[int]int{0: 7}[buffer]
			for seq := 1; seq <= 4096; seq++ {
				p.in("A %d:%d", seq, seq+1)
				for _, s := range p.take() {
					equal(p, "the edge moved left", s.ack+int(s.Window)<<scale < edge, false)
					edge = s.ack + int(s.Window)<<scale
					acked = s.ack
				}
			}
			p.wait(40 * ms)
			for _, s := range p.take() {
				acked = s.ack
			}
			equal(p, "acknowledged", acked, 4097)
			equal(p, "memory is one buffer and a chunk at most", p.env.Totals().Memory <= 36<<10, true)
			p.read(4096)
		})
	}
}

func TestDataAndFINBeyondTheEdgeAreTrimmed(t *testing.T) {
	run(t, func(p *peer) {
		p.config.ReceiveBuffer = 1000
		p.start(core.Established)
		p.in("FA 1:1201")
		p.expect("both", "A ack=1001 win=0")
		p.inState(core.Established)
		p.read(1000)
		p.in("FA 901:1201")
		p.expect("and the old part of a repeat", "A win=1000", "A ack=1202 sack=901:1001")
		p.read(200)
		p.readFails(io.EOF)
	})
}

func TestSACKBlocksAreNewestFirst(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		for _, step := range [][2]string{
			{"11:21", "ack=1 sack=11:21"},
			{"31:41", "ack=1 sack=31:41,11:21"},
			{"71:81", "ack=1 sack=71:81,31:41,11:21"},
			{"51:61", "ack=1 sack=51:61,71:81,31:41,11:21"},
			{"91:101", "ack=1 sack=91:101,51:61,71:81,31:41"},
			{"41:51", "ack=1 sack=31:61,91:101,71:81,11:21"},
			{"35:45", "ack=1 sack=35:45,31:61,91:101,71:81"}, // a duplicate, then what holds it
			{"1:15", "ack=21 sack=11:15,31:61,91:101,71:81"},
			{"1:11", "ack=21 sack=1:11,31:61,91:101,71:81"},
			{"21:31", "ack=61 sack=91:101,71:81"}, // a duplicate is told once
			{"61:111", "ack=111 sack=71:81"},
		} {
			p.in("A %s", step[0])
			p.expect(step[0], "A "+step[1])
		}
		p.read(110)
	})
}

func TestSACKOnlyAsAgreed(t *testing.T) {
	for offer, want := range map[string]string{"": "-", "sackok ts=1": "71:81,51:61,31:41"} {
		run(t, func(p *peer) {
			p.offer = offer
			p.start(core.Established)
			for seq := 11; seq <= 71; seq += 20 {
				p.take()
				p.in("A %d:%d", seq, seq+10)
			}
			p.expect(offer, "A ack=1 sack="+want)
		})
	}
}

func TestEarlyFINWaitsForTheData(t *testing.T) {
	run(t, func(p *peer) {
		p.start(core.Established)
		p.in("FA 11:21")
		p.in("A 21:31")
		p.expect("nothing lies beyond it", "A ack=1 sack=11:22", "A ack=1 sack=11:22")
		p.inState(core.Established)
		p.in("A 1:11")
		p.expect("now it counts", "A ack=22")
		p.read(20)
		p.readFails(io.EOF)
	})
}

// fill has the peer send all that the window allows, and returns how much.
func (p *peer) fill() int {
	n := p.conn.Status().ReceiveWindow
	for end := p.next + n; p.next < end; {
		p.in("A %d:%d gso=1000", p.next, min(p.next+60000, end))
	}
	return n
}

func TestBufferGrowsOnlyForAFastReader(t *testing.T) {
	run(t, func(p *peer) {
		p.offer = "mss=1000 ws=0"
		p.config.ReceiveBuffer = 1 << 20
		p.start(core.Established)
		for range 20 {
			p.fill()
			p.wait(p.rtt)
			p.read(5000)
		}
		equal(p, "the buffer of a slow reader", p.conn.Status().ReceiveBuffer, 128<<10)
		for range 3 {
			p.fill()
			p.wait(p.rtt)
			p.read(p.conn.Status().Unread)
		}
		equal(p, "the buffer of a fast one", p.conn.Status().ReceiveBuffer, 1<<20)
		equal(p, "memory when all is read", p.env.Totals().Memory, 0)
	})
}

func TestWholeWindowWaitsForItsFirstSegment(t *testing.T) {
	run(t, func(p *peer) {
		p.offer = "mss=1000 ws=0 sackok"
		p.start(core.Established)
		for p.conn.Status().ReceiveWindow < 1<<20 {
			p.read(p.fill())
		}
		first := p.next
		end := p.next + 1<<20
		for seq := first + 1000; seq < end; seq += 1000 {
			p.in("A %d:%d", seq, min(seq+1000, end))
		}
		p.take()
		p.in("A %d:%d", first, first+1000)
		p.expect("one ACK covers it", fmt.Sprint("A sack=- ack=", end))
		p.read(1 << 20)
	})
}

func TestHolesAreBounded(t *testing.T) {
	run(t, func(p *peer) {
		p.config.ReceiveBuffer = 8192
		p.start(core.Established)
		for seq := 2; seq < 2002; seq += 2 {
			p.in("A %d:%d", seq, seq+1)
		}
		equal(p, "segments dropped", p.env.Totals().Drops["no_room_out_of_order"], 1000-(64+8))
		p.in("A 1:2002")
		p.read(2001)
		equal(p, "memory in use", p.env.Totals().Memory, 0)
	})
}

func TestAnyOrderOfArrivalGivesTheStream(t *testing.T) {
	const total = 150_000
	for seed, memory := range []int{1 << 28, 1 << 28, 70_000, 40_000, 5000, 1} {
		run(t, func(p *peer) {
			random := rand.New(rand.NewPCG(uint64(seed), uint64(p.iss)))
			p.memory = memory
			p.offer = "mss=1000 sackok ws=0"
			p.start(core.Established)
			for steps := 0; p.conn.State() == core.Established; steps++ {
				equal(p, "stuck", steps > 5000, false)
				seq := 1 + int(p.conn.Status().BytesReceived)
				if random.IntN(3) > 0 {
					seq = min(max(seq+random.IntN(50_000)-3000, 1), total+1)
				}
				end := min(seq+1+random.IntN(3000), total+1)
				p.in("%s %d:%d", map[bool]string{false: "A", true: "FA"}[end > total], seq, end)
				if unread := p.conn.Status().Unread; unread > 0 && random.IntN(2) == 0 {
					p.read(max(unread>>random.IntN(2), 1))
				}
				equal(p, "memory beyond its bound", p.env.Totals().Memory > memory+72<<10, false)
			}
			if p.consumed < total {
				p.read(total - p.consumed)
			}
			p.readFails(io.EOF)
			equal(p, "memory in use", p.env.Totals().Memory, 0)
		})
	}
}

func TestWindowReopensWhenMemoryIsShort(t *testing.T) {
	for _, size := range []int{1000, 8940} {
		run(t, func(p *peer) {
			p.memory = 0
			p.path.MaxSegment = size
			p.offer = fmt.Sprint("ws=0 mss=", size)
			p.start(core.Established)
			for p.consumed < 200_000 {
				window := p.conn.Status().ReceiveWindow
				equal(p, "the window of an empty buffer is closed", window == 0, false)
				p.in("A %d:%d", 1+p.consumed, 1+p.consumed+min(window, size))
				p.read(p.conn.Status().Unread)
			}
			equal(p, "the window is small", p.conn.Status().ReceiveWindow < 10_000, true)
		})
	}
}

func TestAckKeepsItsNumberWhenScalingRoundsTheWindow(t *testing.T) {
	run(t, func(p *peer) {
		p.offer = "mss=1000 ws=7"
		p.window = 16
		p.start(core.Established)
		p.write(2048)
		p.wait(200 * ms)
		p.in("A ack=1001 win=8")
		p.take()
		p.in("A 11:21")
		p.expect("the peer still takes all that it offered", "A 2049")
	})
}

func TestSYNOffersOnlyWhatShortMemoryCanHold(t *testing.T) {
	run(t, func(p *peer) {
		p.memory = 0
		p.listen("S 0 mss=1000")
		p.expect("one small buffer", "SA win=4000")
	})
	run(t, func(p *peer) {
		p.memory = 0
		p.connect()
		p.expect("one small buffer", "S win=4000")
	})
	run(t, func(p *peer) {
		p.connect()
		p.expect("the usual window", "S win=65535")
		p.env.Reserve(p.memory, p.memory)
		p.in("SA 0 ack=1")
		p.expect("what was offered stands", "A win=65535")
	})
}
