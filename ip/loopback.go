package ip

import "github.com/stackhost/stackhost/drivers"

const loopbackKeeps = 4 << 20

// loopback queues packets to ourselves. It drops none: TCP's windows bound it.
// Packets are added to one list while the other is read, so that answering a
// packet does not disturb it, and both lists reuse their buffers.
type loopback struct {
	reading, filling []drivers.Packet
	next             int // in reading
	stats            LinkStats
}

func (q *loopback) slot() *drivers.Packet {
	n := len(q.filling)
	if n < cap(q.filling) {
		q.filling = q.filling[:n+1]
	} else {
		q.filling = append(q.filling, drivers.Packet{})
	}
	p := &q.filling[n]
	p.Data = p.Data[:0]
	p.Checksum = drivers.ChecksumComplete
	return p
}

// trim frees the buffers that a burst has left in list beyond loopbackKeeps.
func trim(list []drivers.Packet) {
	kept := 0
	for i := range list {
		kept += cap(list[i].Data)
		if kept > loopbackKeeps {
			clear(list[i:cap(list)])
			return
		}
	}
}

// Looped returns the next packet that we sent to ourselves, or nil. Give it to
// Input with the link Loopback. It is valid until the next call.
//
// Engine only.
func (l *Layer) Looped() *drivers.Packet {
	q := &l.loop
	if q.next == len(q.reading) {
		trim(q.reading)
		q.reading, q.filling = q.filling, q.reading[:0]
		q.next = 0
		if len(q.reading) == 0 {
			return nil
		}
	}
	p := &q.reading[q.next]
	q.next++
	q.stats.PacketsOut++
	q.stats.BytesOut += uint64(len(p.Data))
	return p
}
