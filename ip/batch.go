package ip

import (
	"slices"

	"github.com/stackhost/stackhost/drivers"
)

const headerRoom = 144 // the longest Ethernet, IP and TCP headers together

// batch is packets on their way to a driver. Each entry owns its Data and the list
// in its Tail, and keeps them for reuse; the bytes in Tail are the sender's.
type batch struct {
	packets []drivers.Packet // those beyond its length are empty
	// borrowedIn is the first Mark that stands for a Tail here, or zero for none.
	borrowedIn Mark
}

func (b *batch) borrowsBefore(m Mark) bool { return b.borrowedIn != 0 && b.borrowedIn <= m }

func (b *batch) add() *drivers.Packet {
	n := len(b.packets)
	b.packets = slices.Grow(b.packets, 1)[:n+1]
	p := &b.packets[n]
	if p.Data == nil {
		p.Data = make([]byte, 0, headerRoom)
	}
	return p
}

func (b *batch) empty() {
	b.truncate(0)
	b.borrowedIn = 0
	if cap(b.packets) > 4*batchSize {
		b.packets = slices.Clone(b.packets[:2*batchSize])[:0] // frees what a backlog has left
	}
}

func (b *batch) truncate(n int) {
	for i := n; i < len(b.packets); i++ {
		p := &b.packets[i]
		dropTail(p)
		p.Data = p.Data[:0]
		p.Checksum = drivers.ChecksumComplete
		p.ChecksumStart = 0
		p.ChecksumOffset = 0
		p.SegmentSize = 0
	}
	b.packets = b.packets[:n]
}

func dropTail(p *drivers.Packet) {
	for i := range p.Tail {
		p.Tail[i] = nil // the sender's buffers must not be kept alive
	}
	p.Tail = p.Tail[:0]
}

// keepFrom leaves in b its packets from the nth on, and then those of later, each
// with a copy of its payload. Entries trade places, so that no buffer is lost.
func (b *batch) keepFrom(n int, later *batch) {
	rest := len(b.packets) - n
	for i := range rest {
		b.packets[i], b.packets[n+i] = b.packets[n+i], b.packets[i]
	}
	b.truncate(rest)
	for i := range later.packets {
		p := b.add()
		*p, later.packets[i] = later.packets[i], *p
	}
	for i := range b.packets {
		p := &b.packets[i]
		for _, piece := range p.Tail {
			p.Data = append(p.Data, piece...)
		}
		dropTail(p)
	}
	b.borrowedIn = 0
}
