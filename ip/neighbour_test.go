package ip_test

import (
	"net/netip"
	"syscall"
	"testing"
	"time"

	"github.com/stackhost/stackhost/ip"
)

// wait runs the timers for so long.
func (h *host) wait(d time.Duration) {
	h.now += d
	for at := h.Deadline(); at != 0 && at <= h.now; at = h.Deadline() {
		h.Tick(at)
	}
}

func (h *host) undelivered() (all []ip.Datagram) {
	for d := (ip.Datagram{}); h.Undelivered(&d); {
		all = append(all, d)
	}
	return all
}

func TestPacketsWaitForTheGateway(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t, onEthernet)
		data := noise(1000)
		h.Send(h.now, h.path(f.router, ip.PathOptions{}), &ip.Segment{Header: tcpHeader(), Payload: [][]byte{data}})
		h.sendSYN(f.peer)
		h.sent(question(nil, ourMAC, f.us, f.peer))
		clear(data) // it is the sender's again
		h.feed(answer(ourMAC, peerMAC, f.peer, f.us))
		h.sent(
			frame(peerMAC, ourMAC, tcpPacket(f.us, f.router, noise(1000))),
			frame(peerMAC, ourMAC, tcpPacket(f.us, f.peer, nil)),
		)
		equal(t, "deadline", h.Deadline(), 0)
	})
}

func TestAbsentHostIsReportedAfterThreeQuestions(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t, onEthernet)
		ack := tcpHeader()
		ack[13] = 0x10
		h.sendSYN(f.router)
		h.Send(h.now, h.path(f.router, ip.PathOptions{}), &ip.Segment{Header: ack})
		for range 3 {
			h.sent(question(nil, ourMAC, f.us, f.peer))
			equal(t, "errors so far", len(h.undelivered()), 0)
			h.wait(time.Second)
		}
		h.sent()
		h.dropped("neighbour_unresolved", 2)
		failure := func(hard bool) ip.Datagram {
			return ip.Datagram{
				Local:   f.us,
				Remote:  f.router,
				Payload: ack[:8],
				Error:   &ip.Error{Err: syscall.EHOSTUNREACH, Hard: hard, From: f.us},
			}
		}
		equal(t, "errors", h.undelivered(), []ip.Datagram{failure(true), failure(false)})
		h.resolve(f) // it may turn up later
	})
}

func TestStaleNeighbourIsUsedWhileProbedAndThenForgotten(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t, onEthernet)
		h.resolve(f)
		h.wait(45 * time.Second)
		h.sendSYN(f.peer)
		h.wait(4 * time.Second)
		h.sent(frame(peerMAC, ourMAC, tcpPacket(f.us, f.peer, nil)))
		for range 3 {
			h.wait(time.Second)
			h.sent(question(peerMAC, ourMAC, f.us, f.peer))
		}
		h.wait(time.Second)
		h.sendSYN(f.peer)
		h.sent(question(nil, ourMAC, f.us, f.peer))
	})
}

func TestDoubtFindsANeighbourThatHasMoved(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t, onEthernet)
		h.resolve(f)
		p := h.path(f.router, ip.PathOptions{})
		h.Doubt(h.now, p)
		h.sent() // it has only just answered
		h.wait(time.Second)
		h.Doubt(h.now, p)
		h.Doubt(h.now, p)
		h.sent(question(nil, ourMAC, f.us, f.peer))
		h.feed(answer(ourMAC, otherMAC, f.peer, f.us))
		h.sendSYN(f.peer)
		h.sent(frame(otherMAC, ourMAC, tcpPacket(f.us, f.peer, nil)))
	})
}

func TestAnnouncementsCorrectAnEntry(t *testing.T) {
	for _, c := range []struct {
		family
		frame, want []byte
	}{
		{v4, question(nil, otherMAC, v4.peer, v4.peer), otherMAC},
		{v6, frame(ourMAC, otherMAC, advertisement(otherMAC, v6.peer, addr("ff02::1"), override)), otherMAC},
		{v6, frame(ourMAC, otherMAC, advertisement(otherMAC, v6.peer, v6.us, solicited)), peerMAC},
	} {
		h := newHost(t, onEthernet)
		h.resolve(c.family)
		h.feed(c.frame)
		h.sendSYN(c.peer)
		equal(t, "destination", h.output(1)[0].Data[:6], c.want)
	}
}

func TestQueueKeepsTheNewestPackets(t *testing.T) {
	h := newHost(t, onEthernet)
	for i := range 1000 {
		segment := &ip.Segment{Header: tcpHeader(), Payload: [][]byte{noise(400 + i)}}
		h.Send(h.now, h.path(v4.peer, ip.PathOptions{}), segment)
	}
	h.output(1)
	h.feed(answer(ourMAC, peerMAC, v4.peer, v4.us))
	frames := h.output(1000 - int(h.Stats().Drops["neighbour_unresolved"]))
	equal(t, "within 256 KiB", len(frames) > 100 && len(frames) < 200, true)
	equal(t, "the last", frames[len(frames)-1].Data, frame(peerMAC, ourMAC, tcpPacket(v4.us, v4.peer, noise(1399))))
}

func TestManyAbsentHostsAreBoundedAndHoldUpNoOther(t *testing.T) {
	h := newHost(t, onEthernet)
	data := noise(1400)
	h.wire.discard = true
	for a, i := netip.MustParseAddr("fd00::1:0"), 0; i < 5000; a, i = a.Next(), i+1 {
		h.Send(h.now, h.path(a, ip.PathOptions{}), &ip.Segment{Header: tcpHeader(), Payload: [][]byte{data}})
	}
	h.Flush(h.now)
	evicted := h.undelivered()
	equal(t, "evicted", len(evicted), 5000-4096)
	equal[error](t, "their error", evicted[0].Error.Err, syscall.ENOBUFS)
	h.wire.discard = false
	h.resolve(v6)
	h.wait(3 * time.Second)
	equal(t, "within 4 MiB", len(h.undelivered())*len(data) < 4<<20, true)
	h.dropped("neighbour_unresolved", 5000)
}
