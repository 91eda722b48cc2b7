package ip_test

import (
	"encoding/binary"
	"net"
	"syscall"
	"testing"
	"time"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/ip"
)

// sendNumbered sends and flushes the segments numbered from up to to, then
// overwrites their payloads.
func (h *host) sendNumbered(from, to int) {
	p := h.path(v4.peer, ip.PathOptions{})
	payloads := make([]byte, 0, 2*(to-from))
	for i := from; i < to; i++ {
		payloads = binary.BigEndian.AppendUint16(payloads, uint16(i))
		h.Send(h.now, p, &ip.Segment{Header: tcpHeader(), Payload: [][]byte{payloads[len(payloads)-2:]}})
	}
	h.Flush(h.now)
	clear(payloads)
}

// sentNumbered checks that just those went out, and that the link is at rest.
func (h *host) sentNumbered(from, to int) {
	h.t.Helper()
	for i, p := range h.output(to - from) {
		equal(h.t, "packet", p.Data, tcpPacket(v4.us, v4.peer, binary.BigEndian.AppendUint16(nil, uint16(from+i))))
	}
	equal(h.t, "blocked, full or waiting", h.Blocked(0) || h.Full(0) || h.Deadline() != 0, false)
}

// fail makes the next n writes fail.
func (h *host) fail(n int, err error) {
	h.wire.refuse = func() error {
		n--
		if n >= 0 {
			return err
		}
		return nil
	}
}

func (h *host) runTimers() {
	for h.Deadline() != 0 {
		h.now = h.Deadline()
		h.Tick(h.now)
		h.Flush(h.now)
	}
}

func (h *host) resume() {
	h.Resume(0)
	h.Flush(h.now)
}

func TestPacketsGoOutInBatches(t *testing.T) {
	h := newHost(t)
	h.sendNumbered(0, 130)
	h.sentNumbered(0, 130)
	equal(t, "writes", h.wire.writes, 1)
}

func TestFullLinkLosesNothing(t *testing.T) {
	h := newHost(t)
	room := 64
	h.wire.refuse = func() error {
		if room == 0 {
			return drivers.ErrFull
		}
		room--
		return nil
	}
	h.sendNumbered(0, 200)
	for next := 200; next < 500; next += 3 {
		equal(t, "blocked and full, with no timer", h.Blocked(0) && h.Full(0) && h.Deadline() == 0, true)
		room = 3
		h.sendNumbered(next, next+3) // these must not overtake
		h.resume()
	}
	room = 1000
	h.resume()
	h.sentNumbered(0, 500)
	h.dropped("backlog_full", 0)
}

func TestBacklogKeepsOffloadState(t *testing.T) {
	h := newHost(t, offload)
	s := ip.Segment{Header: tcpHeader(), Payload: [][]byte{noise(5000)}, SegmentSize: 1000}
	h.Send(0, h.path(v4.peer, ip.PathOptions{}), &s)
	want := h.output(1)
	h.fail(1, drivers.ErrFull)
	h.Send(0, h.path(v4.peer, ip.PathOptions{}), &s)
	h.output(0)
	h.resume()
	equal(t, "packet", h.output(1), want)
}

func TestBacklogIsBounded(t *testing.T) {
	h := newHost(t)
	h.fail(1, drivers.ErrFull)
	h.sendNumbered(0, 512)
	h.reject(packet(v4.peer, v4.us, v4.icmp, icmp(v4.peer, v4.us, v4.echo, 0, 1, nil)), "backlog_full")
	h.sendNumbered(512, 1100)
	h.dropped("backlog_full", 76)
	h.resume()
	h.sentNumbered(0, 1024)
}

func TestFailedWritesAreRetried(t *testing.T) {
	for _, err := range []error{syscall.ENOBUFS, syscall.EAGAIN, syscall.EIO} {
		h := newHost(t)
		h.fail(50, err)
		h.sendNumbered(0, 100)
		equal(t, "blocked but not full", h.Blocked(0) && !h.Full(0), true)
		for _, wait := range []time.Duration{1, 2, 4, 8, 16, 16} {
			h.Tick(h.Deadline() - 1)
			h.Flush(h.now)
			equal(t, "wait", h.Deadline()-h.now, wait*time.Millisecond)
			h.now = h.Deadline()
			h.Tick(h.now)
			h.Flush(h.now)
		}
		h.runTimers()
		h.sentNumbered(0, 100)
		equal(t, "write errors", h.Stats().Links[0].WriteErrors, 50)

		h.fail(1, err)
		h.sendNumbered(0, 1)
		equal(t, "wait after a success", h.Deadline()-h.now, time.Millisecond)
	}
}

func TestPacketsThatKeepFailingAreDropped(t *testing.T) {
	h := newHost(t)
	h.fail(64+3, syscall.EIO)
	h.sendNumbered(0, 10)
	h.runTimers()
	h.sentNumbered(3, 10)
	h.dropped("write_failed", 3)

	h.fail(1<<30, syscall.EIO)
	h.sendNumbered(0, 10)
	h.runTimers()
	h.sentNumbered(0, 0)
	h.dropped("write_failed", 10)
}

func TestImpossiblePacketDelaysNoOther(t *testing.T) {
	for _, err := range []error{syscall.EMSGSIZE, syscall.EINVAL, net.ErrClosed} {
		h := newHost(t)
		h.fail(1, err)
		h.sendNumbered(0, 10)
		h.sentNumbered(1, 10)
		h.dropped("write_failed", 1)
	}
}

func TestBlockedLinkDelaysNoOther(t *testing.T) {
	h := newHost(t, twoLinks)
	h.fail(1, drivers.ErrFull)
	h.sendNumbered(0, 1)
	h.Send(0, h.path(addr("172.16.0.1"), ip.PathOptions{}), &ip.Segment{Header: tcpHeader()})
	h.output(0)
	equal(t, "second link", []any{h.Blocked(1), h.Stats().Links[1].PacketsOut}, []any{false, uint64(1)})
}

func TestPayloadIsReleasedOnceWrittenOrCopied(t *testing.T) {
	h := newHost(t)
	send := func() ip.Mark {
		h.Send(0, h.path(v4.peer, ip.PathOptions{}), &ip.Segment{Header: tcpHeader(), Payload: [][]byte{{1}}})
		return h.Mark()
	}
	none := h.Mark()
	first := send()
	h.Take(0)
	second := send()
	released := func() []bool { return []bool{h.Released(none), h.Released(first), h.Released(second)} }
	equal(t, "one taken and one waiting", released(), []bool{true, false, false})
	h.Written(0, 0, 1, nil)
	equal(t, "one written", released(), []bool{true, true, false})
	h.Take(0)
	h.Written(0, 0, 0, drivers.ErrFull)
	equal(t, "the other refused", released(), []bool{true, true, true})
	equal(t, "one behind that", h.Released(send()), true)
}
