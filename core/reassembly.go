package core

import (
	"slices"

	"github.com/stackhost/stackhost/core/segment"
)

const maxSACKBlocks = 4

// reassembly records what has arrived beyond a hole. The bytes themselves are
// already in their place in the receive buffer.
type reassembly struct {
	ranges spans[struct{}]
	// recent is the ranges that grew last, newest first (RFC 2018 §4).
	recent []*span[struct{}]
	fin    segment.Seq
	hasFIN bool
}

func (r *receiveSpace) reassembly() *reassembly {
	if r.held == nil {
		r.held = &reassembly{recent: make([]*span[struct{}], 0, maxSACKBlocks)}
	}
	return r.held
}

// maxRanges bounds the separate ranges, and so the cost of tiny segments, while
// leaving room for the loss of every other segment of 512 bytes.
func (r *receiveSpace) maxRanges() int32 { return 64 + r.tune.size/1024 }

// holdText stores text that lies beyond a hole. The sender hears of it at once
// (RFC 5681 §4.2).
func (c *Conn) holdText(seq segment.Seq, text []byte) {
	r := &c.rcv
	c.owed.ack = true
	r.acks.quick = quickAcks
	h := r.reassembly()
	next := h.ranges.seek(seq - 1)
	n := 0
	if joins := next != nil && !next.Start.After(seq.Add(len(text))); joins || h.ranges.count < r.maxRanges() {
		n = c.env.memory.write(&r.data, seq.Sub(r.start), text, false)
	}
	if n == 0 {
		c.env.drop("no_room_out_of_order")
		c.dropEmptyReassembly()
		return
	}
	s := &span[struct{}]{Range: c.absorb(segment.Range{Start: seq, End: seq.Add(n)}), rank: c.env.nextRank()}
	h.ranges.insert(s)
	h.recent = slices.Insert(h.recent[:min(len(h.recent), maxSACKBlocks-1)], 0, s)
}

// fillHole moves RCV.NXT over whatever text that arrived in order has reached.
func (c *Conn) fillHole(text segment.Range) {
	c.rcv.nxt = c.absorb(text).End
	c.owed.ack = true
	c.dropEmptyReassembly()
}

func (c *Conn) dropEmptyReassembly() {
	if h := c.rcv.held; h.ranges.count == 0 && !h.hasFIN {
		c.rcv.held = nil
		c.rcv.freeIfEmpty(c.env)
	}
}

// absorb removes the ranges that text touches, and returns its union with them.
func (c *Conn) absorb(text segment.Range) segment.Range {
	h := c.rcv.held
	union := text
	for s := h.ranges.seek(text.Start - 1); s != nil && !s.Start.After(text.End); {
		c.noteDuplicate(segment.Range{Start: s.Start.Max(text.Start), End: s.End.Min(text.End)})
		union = segment.Range{Start: union.Start.Min(s.Start), End: union.End.Max(s.End)}
		next := s.neighbour(right)
		h.ranges.remove(s)
		if i := slices.Index(h.recent, s); i >= 0 {
			h.recent = slices.Delete(h.recent, i, i+1)
		}
		s = next
	}
	return union
}

// holdFIN notes an early FIN, unless it contradicts what has already come.
func (h *reassembly) holdFIN(at segment.Seq) {
	if last := h.ranges.last; !h.hasFIN && (last == nil || !last.End.After(at)) {
		h.fin = at
		h.hasFIN = true
	}
}

func (h *reassembly) finAt(seq segment.Seq) bool { return h != nil && h.hasFIN && h.fin == seq }

// noteDuplicate makes the next ACK, which is due at once, report data that has
// arrived twice (RFC 2883).
func (c *Conn) noteDuplicate(data segment.Range) {
	if data.Len() > 0 {
		c.owed.ack = true
		c.rcv.acks.quick = quickAcks
		if c.sack && c.rcv.dsack.Len() == 0 {
			c.rcv.dsack = data
		}
	}
}

// sackBlocks returns the blocks to report, valid until the next call.
func (c *Conn) sackBlocks() []segment.Range {
	r := &c.rcv
	blocks := c.env.sackBlocks[:0]
	if !c.sack || !r.irregular() {
		return nil
	}
	if r.dsack.Len() > 0 {
		blocks = append(blocks, r.dsack)
	}
	h := r.held
	if h == nil {
		return blocks
	}
	add := func(block segment.Range) {
		if h.finAt(block.End) {
			block.End++
		}
		if len(blocks) < maxSACKBlocks {
			blocks = append(blocks, block)
		}
	}
	for _, s := range h.recent {
		add(s.Range)
	}
	if last := h.ranges.last; h.hasFIN && (last == nil || last.End != h.fin) {
		add(segment.Range{Start: h.fin, End: h.fin})
	}
	for s := h.ranges.first; s != nil && len(blocks) < maxSACKBlocks; s = s.neighbour(right) {
		if !slices.Contains(h.recent, s) {
			add(s.Range)
		}
	}
	return blocks
}
