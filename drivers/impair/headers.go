package impair

import (
	"encoding/binary"

	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/drivers"
)

const (
	ethernetLen = 14
	vlanLen     = 4
	typeIPv4    = 0x0800
	typeIPv6    = 0x86dd
	typeVLAN    = 0x8100

	ipv4Len      = 20
	ipv4Checksum = 10
	ipv6Len      = 40
	protocolTCP  = 6

	tcpLen      = 20
	tcpOffset   = 12
	tcpChecksum = 16
)

var be = binary.BigEndian

// headers says where a packet's headers start. A link may carry anything, so
// version is zero for what is not IP, and tcp for what has no TCP straight after.
type headers struct{ version, ip, tcp int }

func locate(b []byte, framing drivers.Framing) (h headers) {
	if framing == drivers.FramingEthernet {
		if len(b) < ethernetLen+vlanLen {
			return h
		}
		h.ip = ethernetLen
		if be.Uint16(b[h.ip-2:]) == typeVLAN {
			h.ip += vlanLen
		}
		if kind := be.Uint16(b[h.ip-2:]); kind != typeIPv4 && kind != typeIPv6 {
			return h
		}
	}
	var next int
	var protocol byte
	switch ip := b[h.ip:]; {
	case len(ip) >= ipv4Len && ip[0]>>4 == 4 && ip[0]&15 >= ipv4Len/4 && len(ip) >= int(ip[0]&15)*4:
		h.version = 4
		next = h.ip + int(ip[0]&15)*4
		protocol = ip[9]
	case len(ip) >= ipv6Len && ip[0]>>4 == 6:
		h.version = 6
		next = h.ip + ipv6Len
		protocol = ip[6]
	}
	if protocol == protocolTCP && holdsTCP(b, next) {
		h.tcp = next
	}
	return h
}

func tcpEnd(b []byte, at int) int { return at + int(b[at+tcpOffset]>>4)*4 }

func holdsTCP(b []byte, at int) bool {
	return at+tcpLen <= len(b) && at+tcpLen <= tcpEnd(b, at) && tcpEnd(b, at) <= len(b)
}

func (h headers) bareTCP(b []byte) bool { return h.tcp != 0 && tcpEnd(b, h.tcp) == len(b) }

// ecnBits is the ECN field's place in the IP header's second byte (RFC 3168 §5).
func (h headers) ecnBits() byte {
	if h.version == 6 {
		return 0x30
	}
	return 0x03
}

func (h headers) markable(b []byte) bool { return h.version != 0 && b[h.ip+1]&h.ecnBits() != 0 }

func (h headers) mark(b []byte) {
	ip := b[h.ip:]
	ip[1] |= h.ecnBits()
	if h.version == 4 {
		be.PutUint16(ip[ipv4Checksum:], 0)
		var sum segment.Checksum
		sum.Add(ip[:int(ip[0]&15)*4])
		be.PutUint16(ip[ipv4Checksum:], sum.Final())
	}
}

// cuttable returns a train in the form that the cutter needs, or false if its
// offload fields do not fit it.
func (h headers) cuttable(p *drivers.Packet) (drivers.Packet, bool) {
	train := *p
	if h.version == 0 || p.SegmentSize < 0 {
		return train, false
	}
	if p.Checksum == drivers.ChecksumPartial {
		// Extension headers may lie before ChecksumStart.
		atTCP := h.tcp != 0 && p.ChecksumStart == h.tcp
		pastExtensions := h.version == 6 && p.ChecksumStart > h.ip+ipv6Len
		placed := atTCP || pastExtensions
		return train, placed && p.ChecksumOffset == tcpChecksum && holdsTCP(p.Data, p.ChecksumStart)
	}
	if h.tcp == 0 {
		return train, false
	}
	// A card has joined these packets, and checked them as it did.
	b := p.AppendTo(nil)
	var pseudo segment.Checksum
	if h.version == 4 {
		pseudo.Add(b[h.ip+12 : h.ip+ipv4Len])
	} else {
		pseudo.Add(b[h.ip+8 : h.ip+ipv6Len])
	}
	pseudo.Add(be.AppendUint16([]byte{0, protocolTCP}, uint16(len(b)-h.tcp)))
	be.PutUint16(b[h.tcp+tcpChecksum:], ^pseudo.Final())
	train.Data = b
	train.Tail = nil
	train.Checksum = drivers.ChecksumPartial
	train.ChecksumStart = h.tcp
	train.ChecksumOffset = tcpChecksum
	return train, true
}
