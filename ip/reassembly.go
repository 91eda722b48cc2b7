package ip

import (
	"bytes"
	"slices"
	"time"
)

// Bounds on reassembly, for both versions together. When the first or second is
// reached, the oldest datagram makes way.
const (
	maxFragmentSets   = 256
	maxFragmentMemory = 4 << 20
	maxFragments      = 2048 // in one datagram; the largest needs 1,365 at IPv4's least MTU
	fragmentOverhead  = 128  // charged for each fragment, so that tiny ones are not free
	reassemblyTime    = 60 * time.Second
)

// The ECN field (RFC 3168 §5).
const (
	ecnMask = 3
	ecnNone = 0
	ecnCE   = 3
)

type fragmentKey struct {
	addressPair
	id       uint32
	protocol uint8 // IPv4 only
	link     int   // for link-local addresses and groups only
}

type fragment struct {
	packet []byte
	at     int // where in packet the data starts
	kindAt int // IPv6: the byte of packet that announces the fragment header
	offset int
	more   bool
}

func (f fragment) data() []byte { return f.packet[f.at:] }
func (f fragment) end() int     { return f.offset + len(f.data()) }

// fragmentSet is the pieces of one datagram.
type fragmentSet struct {
	key     fragmentKey
	link    int
	expires time.Duration
	pieces  []fragment // in order, none overlapping
	first   fragment   // the piece at offset zero, once it has come
	have    int        // bytes of data
	total   int        // zero until the last piece has come
	memory  int
	marks   uint8 // a bit for each ECN value seen
}

type reassembler struct {
	sets   []*fragmentSet // oldest first
	memory int
}

func (r *reassembler) deadline() time.Duration {
	if len(r.sets) == 0 {
		return 0
	}
	return r.sets[0].expires
}

func (r *reassembler) remove(s *fragmentSet) {
	r.memory -= s.memory
	r.sets = slices.DeleteFunc(r.sets, func(t *fragmentSet) bool { return t == s })
}

// reassemble stores a copy of f, and returns its set if that is now complete.
func (l *Layer) reassemble(now time.Duration, key fragmentKey, f fragment, d *Datagram) *fragmentSet {
	if len(f.data()) == 0 {
		l.drop(dropFragment)
		return nil
	}
	l.expireFragments(now)
	key.addressPair = addressPair{d.Remote, d.Local}
	if isScoped(d.Remote) || isScoped(d.Local) || d.Local.IsMulticast() {
		key.link = d.Link
	}
	r := &l.fragments
	i := slices.IndexFunc(r.sets, func(s *fragmentSet) bool { return s.key.id == key.id && s.key == key })
	if i < 0 {
		i = len(r.sets)
		r.sets = append(r.sets, &fragmentSet{key: key, link: d.Link, expires: now + reassemblyTime})
	}
	s := r.sets[i]
	r.memory -= s.memory
	why, ok := s.add(f, d.TOS&ecnMask)
	r.memory += s.memory
	switch {
	case !ok:
		r.remove(s)
		l.drop(why)
	case s.have == s.total:
		r.remove(s)
		return s
	}
	for len(r.sets) > maxFragmentSets || r.memory > maxFragmentMemory {
		r.remove(r.sets[0])
		l.drop(dropReassemblyFull)
	}
	return nil
}

// add stores f, unless it is an exact copy of a piece. Any other overlap or
// contradiction spoils the whole datagram, in IPv4 as in IPv6 (RFC 5722).
func (s *fragmentSet) add(f fragment, ecn uint8) (why dropReason, ok bool) {
	// A mark could not be passed on in a datagram without ECN (RFC 3168 §5.3).
	s.marks |= 1 << ecn
	if s.marks&(1<<ecnNone) != 0 && s.marks != 1<<ecnNone {
		return dropFragment, false
	}
	n := len(s.pieces)
	i, found := slices.BinarySearchFunc(s.pieces, f.offset, func(p fragment, offset int) int {
		return p.offset - offset
	})
	switch {
	case found && s.pieces[i].more == f.more && bytes.Equal(s.pieces[i].data(), f.data()):
		return 0, true
	case i > 0 && s.pieces[i-1].end() > f.offset, i < n && s.pieces[i].offset < f.end():
		return dropOverlap, false
	case !f.more && i < n, s.total != 0 && f.end() > s.total:
		return dropFragment, false
	case n == maxFragments:
		return dropReassemblyFull, false
	}
	f.packet = bytes.Clone(f.packet)
	s.pieces = slices.Insert(s.pieces, i, f)
	s.have += len(f.data())
	s.memory += cap(f.packet) + fragmentOverhead
	if f.offset == 0 {
		s.first = f
	}
	if !f.more {
		s.total = f.end()
	}
	return 0, true
}

// join returns the first headerLen bytes of the first piece, then all the data.
func (s *fragmentSet) join(headerLen int) []byte {
	b := append(make([]byte, 0, headerLen+s.total), s.first.packet[:headerLen]...)
	for _, p := range s.pieces {
		b = append(b, p.data()...)
	}
	return b
}

// congestion returns ecnCE if any piece was marked, and otherwise zero.
func (s *fragmentSet) congestion() uint8 {
	if s.marks&(1<<ecnCE) != 0 {
		return ecnCE
	}
	return 0
}

// expireFragments drops old sets, and tells the sender of each whose first piece
// came (RFC 1122 §3.3.2, RFC 8200 §4.5).
func (l *Layer) expireFragments(now time.Duration) {
	for r := &l.fragments; len(r.sets) > 0 && r.sets[0].expires <= now; {
		s := r.sets[0]
		r.remove(s)
		l.drop(dropReassemblyTimeout)
		if s.first.packet == nil {
			continue
		}
		d := Datagram{Local: s.key.dst, Remote: s.key.src, Link: s.link}
		kind := byte(icmp6TimeExceeded)
		if d.Local.Is4() {
			kind = icmp4TimeExceeded
			l.readOptions(now, s.first.packet, s.first.at, &d) // for the way back; they passed before
		}
		l.complain(now, &d, s.first.packet, kind, codeReassembly, 0)
	}
}
