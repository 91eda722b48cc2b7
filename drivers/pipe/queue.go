package pipe

import (
	"math/bits"
	"sync"

	"github.com/stackhost/stackhost/drivers"
)

// queue is a ring of packets that grows on demand.
type queue struct {
	ring      []*drivers.Packet // its length is a power of two
	head, len int
}

func (q *queue) push(p *drivers.Packet) {
	if q.len == len(q.ring) {
		grown := make([]*drivers.Packet, max(2*q.len, 16))
		n := copy(grown, q.ring[q.head:])
		copy(grown[n:], q.ring[:q.head])
		q.ring = grown
		q.head = 0
	}
	q.ring[(q.head+q.len)&(len(q.ring)-1)] = p
	q.len++
}

func (q *queue) pop() *drivers.Packet {
	p := q.ring[q.head]
	q.ring[q.head] = nil
	q.head = (q.head + 1) & (len(q.ring) - 1)
	q.len--
	return p
}

// pools[i] holds packets with room for 1<<i bytes, so that a queue of ACKs does
// not tie up buffers made for 64 KiB.
var pools [18]sync.Pool

func sizeClass(n int) int { return bits.Len(uint(n - 1)) }

// clone returns a pooled copy of p, all in Data.
func clone(p *drivers.Packet) *drivers.Packet {
	class := sizeClass(p.Len())
	c, ok := pools[class].Get().(*drivers.Packet)
	if !ok {
		c = &drivers.Packet{Data: make([]byte, 0, 1<<class)}
	}
	data := p.AppendTo(c.Data[:0])
	*c = *p
	c.Data = data
	c.Tail = nil
	return c
}

func recycle(p *drivers.Packet) { pools[sizeClass(cap(p.Data))].Put(p) }
