package pluginwire

import (
	"bytes"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/plugins/internal/pluginv1"
)

// EncodeOptionInput copies in.
func EncodeOptionInput(in *core.OptionInput) *pluginv1.OptionInput {
	h := &in.Header
	return &pluginv1.OptionInput{
		Now:             int64(in.Now),
		SourcePort:      uint32(h.SrcPort),
		DestinationPort: uint32(h.DstPort),
		Seq:             uint32(h.Seq),
		Ack:             uint32(h.Ack),
		Flags:           uint32(h.Flags),
		Window:          uint32(h.Window),
		Urgent:          uint32(h.Urgent),
		PayloadLength:   uint32(in.PayloadLen),
		Option:          bytes.Clone(in.Option),
		AtEdge:          in.AtEdge,
		Acceptable:      in.Acceptable,
	}
}

// DecodeOptionInput undoes EncodeOptionInput.
func DecodeOptionInput(m *pluginv1.OptionInput) *core.OptionInput {
	return &core.OptionInput{
		Now: core.Time(m.Now),
		Header: segment.Header{
			SrcPort: uint16(m.SourcePort),
			DstPort: uint16(m.DestinationPort),
			Seq:     segment.Seq(m.Seq),
			Ack:     segment.Seq(m.Ack),
			Flags:   segment.Flags(m.Flags),
			Window:  uint16(m.Window),
			Urgent:  uint16(m.Urgent),
		},
		PayloadLen: int(m.PayloadLength),
		Option:     m.Option,
		AtEdge:     m.AtEdge,
		Acceptable: m.Acceptable,
	}
}

// EncodeOptionOutput copies out, for a plugin that may write room bytes.
func EncodeOptionOutput(out *core.OptionOutput, room int) *pluginv1.OptionOutput {
	return &pluginv1.OptionOutput{
		Now:            int64(out.Now),
		Flags:          uint32(out.Flags),
		Seq:            uint32(out.Seq),
		Ack:            uint32(out.Ack),
		Unacked:        uint32(out.Unacked),
		Unsent:         int64(out.Unsent),
		Retransmission: out.Retransmission,
		Mss:            int64(out.MSS),
		Scale:          uint32(out.Scale),
		Sack:           encodeBlocks(out.SACK),
		UserTimeout:    int64(out.UserTimeout),
		Room:           uint32(room),
	}
}

// DecodeOptionOutput undoes EncodeOptionOutput.
func DecodeOptionOutput(m *pluginv1.OptionOutput) *core.OptionOutput {
	return &core.OptionOutput{
		Now:            core.Time(m.Now),
		Flags:          segment.Flags(m.Flags),
		Seq:            segment.Seq(m.Seq),
		Ack:            segment.Seq(m.Ack),
		Unacked:        segment.Seq(m.Unacked),
		Unsent:         int(m.Unsent),
		Retransmission: m.Retransmission,
		MSS:            int(m.Mss),
		Scale:          uint8(m.Scale),
		SACK:           decodeBlocks(m.Sack),
		UserTimeout:    time.Duration(m.UserTimeout),
	}
}

// EncodeTerms copies t.
func EncodeTerms(t core.Terms) *pluginv1.OptionTerms {
	return &pluginv1.OptionTerms{
		Mss: int64(t.MSS), Scaling: t.Scaling, PeerScale: uint32(t.PeerScale), Sack: t.SACK, Timestamps: t.Timestamps,
		EarlyData: t.EarlyData, Overhead: int64(t.Overhead), UserTimeout: int64(t.UserTimeout),
	}
}

// DecodeTerms undoes EncodeTerms. m may be nil.
func DecodeTerms(m *pluginv1.OptionTerms) core.Terms {
	return core.Terms{
		MSS: int(m.GetMss()), Scaling: m.GetScaling(), PeerScale: uint8(m.GetPeerScale()), SACK: m.GetSack(),
		Timestamps: m.GetTimestamps(), EarlyData: m.GetEarlyData(), Overhead: int(m.GetOverhead()),
		UserTimeout: time.Duration(m.GetUserTimeout()),
	}
}

// EncodeOptionResult copies all of r but its verdict.
func EncodeOptionResult(r *core.OptionResult) *pluginv1.OptionResult {
	return &pluginv1.OptionResult{
		UserTimeout: int64(r.UserTimeout), Newer: r.Newer, Timestamps: encodeTimestamps(r.Timestamps),
		Sack: encodeBlocks(r.SACK[:min(max(r.NumSACK, 0), len(r.SACK))]),
	}
}

// AddOptionResult adds all of m but its veto to what other handlers left in r.
func AddOptionResult(r *core.OptionResult, m *pluginv1.OptionResult) {
	if blocks := decodeBlocks(m.GetSack()); len(blocks) > 0 {
		r.NumSACK = copy(r.SACK[:], blocks)
	}
	if t := m.GetTimestamps(); t != nil {
		r.Timestamps = decodeTimestamps(t)
	}
	if m.GetUserTimeout() != 0 {
		r.UserTimeout = time.Duration(m.GetUserTimeout())
	}
	r.Newer = r.Newer || m.GetNewer()
}

func encodeBlocks(blocks []segment.Range) (m []*pluginv1.SequenceRange) {
	for _, b := range blocks {
		m = append(m, &pluginv1.SequenceRange{Start: uint32(b.Start), End: uint32(b.End)})
	}
	return m
}

func decodeBlocks(m []*pluginv1.SequenceRange) (blocks []segment.Range) {
	for _, b := range m {
		blocks = append(blocks, segment.Range{Start: segment.Seq(b.GetStart()), End: segment.Seq(b.GetEnd())})
	}
	return blocks
}
