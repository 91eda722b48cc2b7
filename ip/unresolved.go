package ip

import (
	"bytes"
	"net/netip"
	"slices"

	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/drivers"
)

// What may wait for link addresses, in bytes. A frame costs its buffer and
// frameCost. Beyond a link's limit each neighbour still keeps one small frame, so
// that absent hosts cannot hold up a SYN to one that is there.
const (
	maxQueuedEach = 256 << 10
	maxQueuedLink = 4 << 20
	frameCost     = 128
	smallFrame    = 256
)

// queue holds whole frames for a neighbour whose link address is being asked for
// (RFC 1122 §2.3.2.2).
type queue struct {
	frames []drivers.Packet
	cost   int
}

// enqueue returns an empty packet with room for size bytes. The oldest give way
// to it (RFC 4861 §7.2.2).
func (l *Layer) enqueue(n *neighbour, size int) *drivers.Packet {
	e := l.links[n.link].ethernet
	q := &n.queue
	cost := size + frameCost
	for len(q.frames) > 0 && (q.cost+cost > maxQueuedEach || e.queued+cost > maxQueuedLink) {
		freed := cap(q.frames[0].Data) + frameCost
		q.frames[0] = drivers.Packet{}
		q.frames = q.frames[1:]
		q.cost -= freed
		e.queued -= freed
		l.drop(dropUnresolved)
	}
	if e.queued+cost > maxQueuedLink && size > smallFrame {
		l.drop(dropUnresolved)
		return &drivers.Packet{}
	}
	q.cost += cost
	e.queued += cost
	q.frames = append(q.frames, drivers.Packet{Data: make([]byte, 0, size)})
	return &q.frames[len(q.frames)-1]
}

func (l *Layer) takeQueue(n *neighbour) []drivers.Packet {
	q := n.queue
	n.queue = queue{}
	l.links[n.link].ethernet.queued -= q.cost
	return q.frames
}

// sendQueue sends what waited for n, which is now resolved.
func (l *Layer) sendQueue(n *neighbour) {
	for _, frame := range l.takeQueue(n) {
		copy(frame.Data, n.mac[:])
		out, _ := l.slotOn(&l.links[n.link])        // the frame is ours, so a Tail can be kept
		headers := min(len(frame.Data), headerRoom) // the batch's buffers stay small
		out.Tail = append(out.Tail, frame.Data[headers:])
		out.Data = append(out.Data, frame.Data[:headers]...)
		frame.Data = out.Data
		frame.Tail = out.Tail
		*out = frame
	}
}

// failQueue drops what waited for n, and keeps an error for each TCP segment.
func (l *Layer) failQueue(n *neighbour, cause error) {
	for _, frame := range l.takeQueue(n) {
		l.drop(dropUnresolved)
		d := Datagram{Link: n.link}
		header := tcpOf(frame.Data[ethernetLen:], &d)
		if len(header) < segment.HeaderLen {
			continue
		}
		const flagsAt = 13
		l.undeliver(d, header, cause, segment.Flags(header[flagsAt]).Has(segment.SYN))
	}
}

// failQueuedFrom drops what waits on a link with an IPv6 source that we have given up.
func (l *Layer) failQueuedFrom(link int, source netip.Addr, cause error) {
	e := l.links[link].ethernet
	for use := e.byUse.Front(); use != nil; use = use.Next() {
		n, _ := use.Value.(*neighbour)
		n.queue.frames = slices.DeleteFunc(n.queue.frames, func(frame drivers.Packet) bool {
			d := Datagram{Link: link}
			header := tcpOf(frame.Data[ethernetLen:], &d)
			if d.Local != source {
				return false
			}
			freed := cap(frame.Data) + frameCost
			n.queue.cost -= freed
			e.queued -= freed
			l.drop(dropFromDuplicate)
			if len(header) >= segment.HeaderLen {
				l.undeliver(d, header, cause, true)
			}
			return true
		})
	}
}

// undeliver keeps an error about the segment with this header, between d's addresses.
func (l *Layer) undeliver(d Datagram, header []byte, cause error, hard bool) {
	d.Payload = bytes.Clone(header[:minQuote])
	d.Error = &Error{Err: cause, Hard: hard, From: d.Local}
	l.undelivered = append(l.undelivered, d)
}

// tcpOf returns the start of the TCP segment in a packet of ours, if there is
// one, and puts its addresses in d.
func tcpOf(b []byte, d *Datagram) []byte {
	if b[0]>>4 == 6 {
		d.Local = addr6(b[8:])
		d.Remote = addr6(b[24:])
		if protocol, message, _ := skipExtensions(b[nextHeaderAt], b[header6Len:]); protocol == protoTCP {
			return message
		}
		return nil
	}
	if b[9] != protoTCP || be.Uint16(b[6:])&offsetMask != 0 {
		return nil
	}
	n := header4Length(b)
	d.Local = addr4(b[12:])
	d.Remote = addr4(b[16:])
	if _, route, _ := parseOptions(b[:n]); hasHopsLeft(route) {
		d.Remote = addr4(route[len(route)-4:])
	}
	return b[n:]
}

// Undelivered reports whether d now holds an error about a segment whose next hop
// was not found, which is Hard for a SYN only; or whose source is a duplicate, which
// is always Hard. Call it after Flush, until it reports false.
//
// Engine only.
func (l *Layer) Undelivered(d *Datagram) bool {
	if len(l.undelivered) == 0 {
		l.undelivered = nil
		return false
	}
	*d = l.undelivered[0]
	l.undelivered = l.undelivered[1:]
	return true
}
