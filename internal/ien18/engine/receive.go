package engine

import (
	"io"
	"slices"
	"sort"

	"github.com/stackhost/stackhost/internal/ien18/packet"
)

const maxHeld = 1024

// receiver is the incoming direction. Its buffers lie end to end in a ring.
type receiver struct {
	size, capacity int // of one buffer, and of all
	ring           []byte

	synced bool // from a SYN until a DSN
	isns   history
	next   packet.Seq
	fin    bool

	read, place int64  // the places of the user's next byte, and of next
	stops       []stop // between them
	held        []span // segments beyond next, whose data is in the ring already
	fragments   reassembly

	interrupts int
	discard    bool

	ackOwed    bool
	duplicates int   // ACKs owed for segments out of order
	offered    int64 // the window's edge as last sent
	shut       bool  // whether that window was zero
}

// stop is where EOL or INT completed a buffer.
type stop struct {
	place  int64
	letter bool
}

// edge is the end of the last free buffer. One is free when all of it has been read.
func (r *receiver) edge() int64 { return r.read - r.read%int64(r.size) + int64(r.capacity) }

func (r *receiver) window() int { return int(r.edge() - r.place) }

// near reports whether seq is within the largest window of next, on either side.
func (r *receiver) near(seq packet.Seq) bool {
	return max(seq.DataSince(r.next), r.next.DataSince(seq)) <= maxWindow+1
}

// take puts a segment's data where its sequence number says (§1), and acts on
// all that is then in order.
func (r *receiver) take(p *packet.Packet, old bool) {
	size := r.size
	if old {
		size = 0
	}
	place := r.place + int64(p.Seq.DataSince(r.next))
	s := measure(p.Seq, p.Flags, len(p.Data), place, size)
	room := r.edge() - s.dataPlace
	if room < 0 || room == 0 && s.length > 0 {
		return
	}
	if room < int64(s.length) {
		s = measure(p.Seq, p.Flags&^(packet.EOL|packet.DSN|packet.FIN), int(room), place, size)
	}
	if !r.next.Before(s.end) {
		return
	}
	if r.next.Before(s.seq) {
		r.duplicates++
		if old || len(r.held) >= maxHeld {
			return
		}
	}
	if skip := max(r.place-s.dataPlace, 0); skip < int64(s.length) {
		if r.ring == nil {
			r.ring = make([]byte, r.capacity)
		}
		data := p.Data[skip:s.length]
		n := copy(r.ring[(s.dataPlace+skip)%int64(r.capacity):], data)
		copy(r.ring, data[n:])
	}
	i := sort.Search(len(r.held), func(i int) bool { return s.seq.Before(r.held[i].seq) })
	if i == 0 || r.held[i-1] != s {
		r.held = slices.Insert(r.held, i, s)
	}

	n := 0
	for ; n < len(r.held) && r.synced && !r.fin && !r.next.Before(r.held[n].seq); n++ {
		r.advance(&r.held[n])
	}
	r.held = slices.Delete(r.held, 0, n)
	if !r.synced || r.fin {
		r.held = nil
		r.fragments = reassembly{}
	}
	if n > 0 {
		r.duplicates = 0
		r.fragments.drop(func(f *packet.Packet) bool { return f.Seq.DataSince(r.next)+len(f.Data) <= 0 })
	}
}

// advance acts on the part of s that is new.
func (r *receiver) advance(s *span) {
	if !r.next.Before(s.end) {
		return
	}
	if s.has(packet.INT) && !s.interrupt.Before(r.next) {
		r.interrupts++
		r.complete(false)
	}
	if s.length > 0 {
		r.place = max(r.place, s.dataPlace+int64(s.length))
	}
	if s.has(packet.EOL) && r.next.Before(s.trailer) {
		r.complete(true)
	}
	r.next = s.end
	r.fin = s.has(packet.FIN)
	r.synced = s.has(packet.FIN) || !s.has(packet.DSN)
}

// complete gives up the rest of the current buffer.
func (r *receiver) complete(letter bool) {
	unused := rest(r.place, r.size)
	repeated := unused == 0 && len(r.stops) > 0 && r.stops[len(r.stops)-1].place == r.place
	if (letter || unused > 0) && !repeated {
		r.stops = append(r.stops, stop{r.place, letter})
		r.place += int64(unused)
	}
}

// Read copies data that has arrived in order, stopping at the end of a letter,
// which it reports. With nothing to give for now, all its results are zero.
func (c *Conn) Read(b []byte) (n int, endOfLetter bool, err error) {
	r := &c.rcv
	for !endOfLetter {
		limit := r.place
		if len(r.stops) > 0 {
			limit = r.stops[0].place
		}
		for n < len(b) && r.read < limit {
			from := r.ring[r.read%int64(r.capacity):]
			copied := copy(b[n:], from[:min(int64(len(from)), limit-r.read)])
			n += copied
			r.read += int64(copied)
		}
		if len(r.stops) == 0 || r.read < limit {
			break
		}
		endOfLetter = r.stops[0].letter
		r.stops = r.stops[1:]
		r.read += int64(rest(r.read, r.size))
	}
	switch {
	case n > 0 || endOfLetter || r.read < r.place:
		return n, endOfLetter, nil
	case r.fin:
		return 0, false, io.EOF
	}
	return 0, false, c.err
}

// TakeInterrupt reports, once for each, that an INT has arrived. When no more
// can, it returns an error: [io.EOF] after the peer's FIN.
func (c *Conn) TakeInterrupt() (bool, error) {
	switch {
	case c.rcv.interrupts > 0:
		c.rcv.interrupts--
		return true, nil
	case c.rcv.fin:
		return false, io.EOF
	}
	return false, c.err
}
