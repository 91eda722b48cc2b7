package engine

import "github.com/stackhost/stackhost/internal/ien18/packet"

const controls = packet.SYN | packet.INT | packet.ARQ | packet.DSN | packet.FIN

// span is where a segment lies, both in the sequence and in the receiver's
// buffers. A place counts bytes from the start of the connection's first
// buffer, unfilled ones included, so it outlasts the wrap and a new SYN.
type span struct {
	flags  packet.Flags
	length int

	seq, interrupt, trailer, end packet.Seq // of the start, INT, DSN or FIN, and what follows
	place, dataPlace, endPlace   int64
}

// measure lays a segment out in the order of §7: SYN, INT, ARQ, data, trailing
// controls. INT and EOL use up the rest of a buffer of the given size (§2).
func measure(seq packet.Seq, flags packet.Flags, length int, place int64, size int) span {
	s := span{flags: flags, length: length, seq: seq, place: place}
	control := func(f packet.Flags) {
		if s.has(f) {
			seq++
		}
	}
	data := func(n int) {
		seq = seq.AddData(n)
		place += int64(n)
	}

	control(packet.SYN)
	s.interrupt = seq
	control(packet.INT)
	if s.has(packet.INT) {
		data(rest(place, size))
	}
	control(packet.ARQ)
	s.dataPlace = place
	data(length)
	if s.has(packet.EOL) {
		data(rest(place, size))
	}
	s.trailer = seq
	control(packet.DSN)
	control(packet.FIN)
	s.end = seq
	s.endPlace = place
	return s
}

// has reports whether any of f is set.
func (s *span) has(f packet.Flags) bool { return s.flags&f != 0 }

// rest returns how much of the buffer at place is unfilled, or zero if it is
// untouched. Without a size nothing is ever left over.
func rest(place int64, size int) int {
	n := int64(max(size, 1))
	return int((n - place%n) % n)
}
