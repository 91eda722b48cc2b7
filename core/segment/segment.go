// Package segment is TCP's wire format (RFC 9293 §3.1): the header, the frame
// around options, sequence arithmetic and the Internet checksum.
package segment

import (
	"encoding/binary"
	"errors"
	"strings"
)

// Sizes that the header format fixes, in bytes.
const (
	HeaderLen     = 20 // without options
	MaxOptionsLen = 40
	ChecksumAt    = 16 // offset of the checksum field
)

// Flags is a set of control bits.
type Flags uint8

// The control bits.
const (
	FIN Flags = 1 << iota
	SYN
	RST
	PSH
	ACK
	URG
	ECE
	CWR
)

// Has reports whether every bit of want is set.
func (f Flags) Has(want Flags) bool { return f&want == want }

// String returns the bits' names, as in "SYN|ACK".
func (f Flags) String() string {
	var set []string
	for i, name := range [...]string{"FIN", "SYN", "RST", "PSH", "ACK", "URG", "ECE", "CWR"} {
		if f&(1<<i) != 0 {
			set = append(set, name)
		}
	}
	return strings.Join(set, "|")
}

// Header is the fixed part of the header, less the two fields that follow from
// the rest: the data offset and the checksum.
type Header struct {
	SrcPort, DstPort uint16
	Seq, Ack         Seq
	Flags            Flags
	Window           uint16
	Urgent           uint16
}

// Segment is a parsed segment. Its slices point into the parsed bytes.
type Segment struct {
	Header
	// Reserved is the four bits after the data offset. TCP ignores them, but a
	// signature covers them.
	Reserved uint8
	Options  []byte
	Payload  []byte
}

// Len returns SEG.LEN, the sequence space that s occupies: its data, SYN and FIN.
func (s *Segment) Len() int {
	return len(s.Payload) + int(s.Flags&FIN) + int(s.Flags&SYN>>1)
}

// The ways in which Parse fails.
var (
	ErrTruncated    = errors.New("segment: shorter than its header")
	ErrDataOffset   = errors.New("segment: data offset below five words")
	ErrOptionLength = errors.New("segment: illegal option length")
)

// Parse reads b into s without copying. It checks the options' framing
// (RFC 9293 §3.1, MUST-7) but not the checksum, which needs the IP addresses.
func (s *Segment) Parse(b []byte) error {
	if len(b) < HeaderLen {
		return ErrTruncated
	}
	offset := int(b[12]>>4) * 4
	if offset < HeaderLen {
		return ErrDataOffset
	}
	if offset > len(b) {
		return ErrTruncated
	}
	s.Header = Header{
		SrcPort: binary.BigEndian.Uint16(b),
		DstPort: binary.BigEndian.Uint16(b[2:]),
		Seq:     Seq(binary.BigEndian.Uint32(b[4:])),
		Ack:     Seq(binary.BigEndian.Uint32(b[8:])),
		Flags:   Flags(b[13]),
		Window:  binary.BigEndian.Uint16(b[14:]),
		Urgent:  binary.BigEndian.Uint16(b[18:]),
	}
	s.Reserved = b[12] & 0xf
	s.Options = b[HeaderLen:offset]
	s.Payload = b[offset:]
	for rest := s.Options; len(rest) > 0; {
		var ok bool
		_, rest, ok = NextOption(rest)
		if !ok {
			return ErrOptionLength
		}
	}
	return nil
}

// Append appends the header and options to b, with a zero checksum. It pads the
// options with zeros to a whole word (MUST-69), and panics if they are longer
// than MaxOptionsLen.
func (h *Header) Append(b, options []byte) []byte {
	if len(options) > MaxOptionsLen {
		panic("segment: options do not fit in the header")
	}
	words := (HeaderLen + len(options) + 3) / 4
	b = binary.BigEndian.AppendUint16(b, h.SrcPort)
	b = binary.BigEndian.AppendUint16(b, h.DstPort)
	b = binary.BigEndian.AppendUint32(b, uint32(h.Seq))
	b = binary.BigEndian.AppendUint32(b, uint32(h.Ack))
	b = append(b, byte(words<<4), byte(h.Flags))
	b = binary.BigEndian.AppendUint16(b, h.Window)
	b = binary.BigEndian.AppendUint32(b, uint32(h.Urgent))
	b = append(b, options...)
	for range -len(options) & 3 {
		b = append(b, KindEOL)
	}
	return b
}
