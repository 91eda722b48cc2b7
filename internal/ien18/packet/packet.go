// Package packet is the wire format of IEN 18: the header of §11, the options
// of §6 and the fragments of §3.
package packet

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/stackhost/stackhost/core/segment"
)

const (
	// HeaderSize is the length of a header without options.
	HeaderSize = 34
	// Max24 is the largest host number, port and data sequence number.
	Max24 = 1<<24 - 1

	formatAndVersion = 0x13
	maxHeader        = 254
)

// Flags is the control flags field without its dispatch.
type Flags uint16

// The flags. The memo's bit 0 is the most significant.
const (
	SYN Flags = 0x8000 >> iota
	ACK
	FIN
	DSN
	EOS
	EOL
	INT
	_
	BOS
	_
	ARQ
)

// Dispatch says what kind of packet it is. Zero is ordinary traffic.
type Dispatch uint8

// The dispatches that §11 names.
const (
	Error   Dispatch = 1
	Special Dispatch = 2

	dispatchMask = 7
)

// NoSuchTCB is the control data of the error "EFP+7": three flags above event 7.
const NoSuchTCB = 0xe0 + 7

// Addr is one end of a connection. Host and Port have 24 bits.
type Addr struct {
	Net        uint8
	Host, Port uint32
}

// String returns NET.HOST:PORT.
func (a Addr) String() string { return fmt.Sprintf("%d.%d:%d", a.Net, a.Host, a.Port) }

// Packet is a segment or a fragment of one.
type Packet struct {
	To, From    Addr
	Seq, Ack    Seq
	Window      uint16
	Flags       Flags
	Dispatch    Dispatch
	ControlData uint8
	Label       uint8
	Checksum    uint16
	// Options is the whole options area. See [AppendOption] and [Packet.EachOption].
	Options []byte
	Data    []byte
}

// Has reports whether all of f are set.
func (p *Packet) Has(f Flags) bool { return p.Flags&f == f }

var (
	errShort   = errors.New("packet is shorter than its header says")
	errVersion = errors.New("packet is not TCP version 3")
	errHeader  = errors.New("header length is odd or below 34")
	errOption  = errors.New("option is odd in length or overruns the header")
)

// Parse reads a packet, whose slices then point into b. It leaves the checksum
// to [Packet.Valid], since a fragment has none of its own.
func Parse(b []byte) (Packet, error) {
	if len(b) < HeaderSize {
		return Packet{}, errShort
	}
	be := binary.BigEndian
	header := int(b[10])
	length := int(be.Uint16(b[8:]))
	switch {
	case b[11] != formatAndVersion:
		return Packet{}, errVersion
	case header < HeaderSize || header%2 != 0:
		return Packet{}, errHeader
	case header+length > len(b):
		return Packet{}, errShort
	}
	p := Packet{
		To:   Addr{b[0], be.Uint32(b) & Max24, be.Uint32(b[20:]) & Max24},
		From: Addr{b[4], be.Uint32(b[4:]) & Max24, be.Uint32(b[24:]) & Max24},
		Seq:  Seq(be.Uint32(b[12:])), Window: be.Uint16(b[16:]),
		Flags: Flags(be.Uint16(b[18:]) &^ dispatchMask), Dispatch: Dispatch(b[19] & dispatchMask),
		ControlData: b[20], Label: b[24],
		Ack: Seq(be.Uint32(b[28:])), Checksum: be.Uint16(b[32:]),
		Options: b[HeaderSize:header], Data: b[header : header+length],
	}
	if err := p.EachOption(func(uint8, []byte) {}); err != nil {
		return Packet{}, err
	}
	return p, nil
}

// Append appends the packet as it stands; call [Packet.Seal] first on a new
// one. Data must be under 64 KiB.
func (p *Packet) Append(b []byte) []byte {
	return append(append(p.appendHeader(b), p.Options...), p.Data...)
}

func (p *Packet) appendHeader(b []byte) []byte {
	be := binary.BigEndian
	word := func(high uint8, low uint32) uint32 { return uint32(high)<<24 | low&Max24 }
	b = be.AppendUint32(b, word(p.To.Net, p.To.Host))
	b = be.AppendUint32(b, word(p.From.Net, p.From.Host))
	b = be.AppendUint16(b, uint16(len(p.Data)))
	b = append(b, byte(HeaderSize+len(p.Options)), formatAndVersion)
	b = be.AppendUint32(b, uint32(p.Seq))
	b = be.AppendUint16(b, p.Window)
	b = be.AppendUint16(b, uint16(p.Flags)|uint16(p.Dispatch&dispatchMask))
	b = be.AppendUint32(b, word(p.ControlData, p.To.Port))
	b = be.AppendUint32(b, word(p.Label, p.From.Port))
	b = be.AppendUint32(b, uint32(p.Ack))
	return be.AppendUint16(b, p.Checksum)
}

func (p *Packet) sum() uint16 {
	var (
		sum    segment.Checksum
		header [HeaderSize]byte
	)
	sum.Add(p.appendHeader(header[:0]))
	sum.Add(p.Options)
	sum.Add(p.Data)
	return sum.Final()
}

// Seal makes the packet a whole segment: it sets BOS, EOS and the checksum.
func (p *Packet) Seal() {
	p.Flags |= BOS | EOS
	p.Checksum = 0
	p.Checksum = p.sum()
}

// Valid reports whether the packet is a whole segment with the right checksum.
func (p *Packet) Valid() bool { return p.Has(BOS|EOS) && p.sum() == 0 }

// AppendOption adds an option to an options area. Kind 0 without data is the
// null option, which hides all that follows it.
func AppendOption(options []byte, kind uint8, data []byte) ([]byte, error) {
	if len(data)%2 != 0 || HeaderSize+len(options)+2+len(data) > maxHeader {
		return options, errOption
	}
	return append(append(options, byte(len(data)), kind), data...), nil
}

// EachOption calls visit for each option before the null one.
func (p *Packet) EachOption(visit func(kind uint8, data []byte)) error {
	b := p.Options
	for len(b) > 0 {
		end := 2 + int(b[0])
		switch {
		case end%2 != 0 || end > len(b):
			return errOption
		case b[0] == 0 && b[1] == 0:
			return nil
		}
		visit(b[1], b[2:end])
		b = b[end:]
	}
	return nil
}

// Fragment cuts a segment or a fragment into packets of at most mtu bytes, as
// a gateway does (§3). It returns nil if mtu leaves no room for data.
func (p *Packet) Fragment(mtu int) []Packet {
	room := mtu - HeaderSize - len(p.Options)
	if len(p.Data) <= room {
		return []Packet{*p}
	}
	var pieces []Packet
	for at := 0; room > 0 && at < len(p.Data); at += room {
		f := *p
		f.Seq = p.Seq.AddData(at)
		f.Data = p.Data[at:min(at+room, len(p.Data))]
		if at > 0 {
			f.Flags &^= BOS
		}
		if at+room < len(p.Data) {
			f.Flags &^= EOS
			f.Checksum = 0
		}
		pieces = append(pieces, f)
	}
	return pieces
}
