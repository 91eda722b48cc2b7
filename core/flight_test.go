package core_test

import (
	"cmp"
	"fmt"
	"slices"
	"sort"
	"strings"
	"time"

	"github.com/stackhost/stackhost/core"
)

// What the tests of the sender share. Unless a test says otherwise, segments
// hold 1000 bytes, the round trip is 100 ms and the first timeout 300 ms.
const (
	withoutSACK    = "mss=1000"
	withSACK       = "mss=1000 sackok"
	withTimestamps = "mss=1012 sackok ts=1"
)

// fly opens a connection, writes n bytes, and lets a round trip pass.
func (p *peer) fly(offer string, n int) []sent {
	p.Helper()
	p.offer = offer
	p.start(core.Established)
	p.write(n)
	p.wait(p.rtt)
	return p.take()
}

// fullSegments returns the scripts of the segments that hold [from, to).
func fullSegments(from, to int) (scripts []string) {
	for ; from < to; from += 1000 {
		scripts = append(scripts, fmt.Sprintf("A %d:%d", from, from+1000))
	}
	return scripts
}

// heard returns the events of one kind that the controller has been told.
func (p *peer) heard(kind core.EventKind) (events []core.Event) {
	for _, e := range p.cc.events {
		if e.Kind == kind {
			events = append(events, e)
		}
	}
	return events
}

func (p *peer) heardTimes(kind core.EventKind, want int) {
	p.Helper()
	equal(p, fmt.Sprint("the count of events of kind ", kind), len(p.heard(kind)), want)
}

func (p *peer) lastAck() core.Ack { return p.cc.acks[len(p.cc.acks)-1] }

// controls checks the phase, the congestion window and the threshold.
func (p *peer) controls(phase core.Phase, window, threshold int) {
	p.Helper()
	st := p.conn.Status()
	got := [3]int{int(st.Phase), st.Window, st.Threshold}
	equal(p, "phase, window and threshold", got, [3]int{int(phase), window, threshold})
}

// transfer is a path and a receiver, which answers each segment at once.
type transfer struct {
	*peer
	// delay returns a segment's round trip, or a negative number to lose it.
	delay func(sent) time.Duration

	transit []sent // by at, which here is when the answer is due
	held    [][2]int
	next    int
	recent  string // TS.Recent
}

func (p *peer) transfer(offer string, delay func(sent) time.Duration) *transfer {
	p.offer = offer
	p.start(core.Established)
	return &transfer{peer: p, delay: delay, next: 1}
}

// send writes n more bytes, and runs until all are acknowledged.
func (x *transfer) send(n int) {
	x.Helper()
	for end := x.written + n; x.next <= end; {
		if x.written < end && x.conn.Writable() {
			x.written += must(x.conn.Send(stream(1+x.written, min(end-x.written, 100_000)), 0))
			x.flush()
			continue
		}
		x.step()
	}
}

// step goes on to the next arrival or timer.
func (x *transfer) step() {
	x.Helper()
	for _, s := range x.take() {
		if d := x.delay(s); d >= 0 {
			s.at += d
			i := sort.Search(len(x.transit), func(i int) bool { return x.transit[i].at > s.at })
			x.transit = slices.Insert(x.transit, i, s)
		}
	}
	switch timer := x.conn.Deadline(); {
	case len(x.transit) > 0 && (timer == 0 || epoch+x.transit[0].at <= timer):
		s := x.transit[0]
		x.now = epoch + s.at
		x.transit = x.transit[1:]
		x.receive(s)
	case timer == 0:
		x.Fatalf("stalled at %d: %+v", x.next, x.conn.Status())
	default:
		x.wait(timer - x.now)
	}
}

// receive reports blocks as RFC 2018 §4 and RFC 2883 §4 say, newest first.
func (x *transfer) receive(s sent) {
	x.Helper()
	var blocks []string
	report := func(b [2]int) { blocks = append(blocks, fmt.Sprintf("%d:%d", b[0], b[1])) }
	if s.end <= x.next || slices.ContainsFunc(x.held, func(b [2]int) bool { return b[0] <= s.seq && s.end <= b[1] }) {
		report([2]int{s.seq, s.end})
	}
	joined := [2]int{s.seq, s.end}
	x.held = slices.DeleteFunc(x.held, func(b [2]int) bool {
		touches := b[0] <= s.end && s.seq <= b[1]
		if touches {
			joined = [2]int{min(joined[0], b[0]), max(joined[1], b[1])}
		}
		return touches
	})
	if joined[0] > x.next {
		x.held = slices.Insert(x.held, 0, joined)
	} else {
		x.next = max(x.next, joined[1])
		if x.timestamps && s.end > x.acked {
			x.recent = s.fields["ts"]
		}
	}
	for _, b := range x.held {
		report(b)
	}
	script := fmt.Sprint("A ack=", x.next)
	if x.timestamps {
		script += " echo=" + cmp.Or(x.recent, "0")
	}
	if strings.Contains(x.offer, "sackok") {
		script += " sack=" + strings.Join(blocks[:min(len(blocks), 3)], ",")
	}
	x.in("%s", script)
}
