package engine

import (
	"slices"
	"sort"

	"github.com/stackhost/stackhost/internal/ien18/packet"
)

const (
	maxFragments     = 2048
	maxFragmentBytes = 4 * maxWindow
)

// reassembly holds fragments until they cover a segment (§3). They stay out of
// the user's buffer, where unchecked bytes could overwrite checked ones.
type reassembly struct {
	pieces []packet.Packet // by data sequence
	bytes  int
}

// reassemble takes the fragment p. If that completes a segment, it makes p the
// segment, whose checksum is yet to be checked, and returns true.
func (e *Engine) reassemble(id ends, c *Conn, p *packet.Packet) bool {
	e.stats.Fragments++
	if c == nil || !c.rcv.synced || p.Has(packet.SYN) {
		if e.stranger != id {
			e.stranger = id
			e.fragments = reassembly{}
		}
		return e.fragments.add(p)
	}
	if !c.rcv.near(p.Seq) {
		if p.Has(packet.EOS) && p.Dispatch == 0 {
			c.rcv.ackOwed = true
		}
		return false
	}
	return c.rcv.fragments.add(p)
}

func (r *reassembly) add(p *packet.Packet) bool {
	if len(r.pieces) == maxFragments || r.bytes+len(p.Data) > maxFragmentBytes {
		*r = reassembly{} // retransmissions will bring them again
	}
	// Offsets count from the start of p.
	origin := p.Seq
	start := func(f *packet.Packet) int { return f.Seq.DataSince(origin) }
	end := func(f *packet.Packet) int { return start(f) + len(f.Data) }

	r.drop(func(f *packet.Packet) bool {
		repeated := f.Seq == p.Seq && len(f.Data) == len(p.Data) && f.Flags == p.Flags
		distant := max(start(f), -start(f)) > 4*maxWindow
		return repeated || distant
	})
	own := *p
	own.Data = slices.Clone(p.Data)
	own.Options = slices.Clone(p.Options)
	at := sort.Search(len(r.pieces), func(i int) bool { return start(&r.pieces[i]) > 0 })
	r.pieces = slices.Insert(r.pieces, at, own)
	r.bytes += len(p.Data)

	first := at
	for first >= 0 && !r.pieces[first].Has(packet.BOS) {
		first--
	}
	if first < 0 {
		return false
	}
	seq := r.pieces[first].Seq
	from := start(&r.pieces[first])
	for first > 0 && start(&r.pieces[first-1]) == from {
		first--
	}
	covered := from
	for i := first; i < len(r.pieces) && start(&r.pieces[i]) <= covered; i++ {
		last := &r.pieces[i]
		covered = max(covered, end(last))
		to := end(last)
		if !last.Has(packet.EOS) || to < len(p.Data) || to-from > maxWindow {
			continue
		}
		// The window, ACK and checksum must all be those of the EOS fragment.
		whole := *last
		whole.Seq = seq
		whole.Flags = last.Flags | packet.BOS
		whole.Data = make([]byte, to-from)
		for j := first; j <= i; j++ {
			copy(whole.Data[start(&r.pieces[j])-from:], r.pieces[j].Data)
		}
		r.drop(func(f *packet.Packet) bool { return start(f) >= from && end(f) <= to })
		*p = whole
		return true
	}
	return false
}

func (r *reassembly) drop(unwanted func(*packet.Packet) bool) {
	kept := r.pieces[:0]
	for i := range r.pieces {
		if f := &r.pieces[i]; unwanted(f) {
			r.bytes -= len(f.Data)
		} else {
			kept = append(kept, *f)
		}
	}
	clear(r.pieces[len(kept):])
	r.pieces = kept
}
