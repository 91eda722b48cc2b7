// Package offload does in software what a device with offloads does: it cuts a
// train of TCP segments into packets and finishes their checksums. It also divides a
// train that is too long for a driver into shorter ones.
package offload

import (
	"cmp"
	"encoding/binary"
	"iter"

	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/drivers"
)

// Offsets and sizes in the IP and TCP headers.
const (
	ipv4Length   = 2
	ipv4ID       = 4
	ipv4Checksum = 10
	ipv6Len      = 40
	ipv6Length   = 4
	tcpSeq       = 4
	tcpOffset    = 12
	tcpFlags     = 13
)

// Cutter holds the buffers for the work. The zero value is ready to use.
type Cutter struct {
	// LinkHeader is the length of what precedes the IP header.
	LinkHeader int

	flat, cut []byte
}

// Packets yields what a device would put on the wire for p, whose offload fields
// must be sound. Each packet lasts until the next.
func (c *Cutter) Packets(p *drivers.Packet) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		c.flat = p.AppendTo(c.flat[:0])
		be := binary.BigEndian
		flat := c.flat
		start := p.ChecksumStart
		if partial := p.Checksum == drivers.ChecksumPartial; !partial || p.SegmentSize == 0 {
			if partial {
				finishChecksum(flat[start:], p.ChecksumOffset)
			}
			yield(flat)
			return
		}
		headers := start + int(flat[start+tcpOffset]>>4)*4
		payload := flat[headers:]
		for i := 0; i == 0 || i*p.SegmentSize < len(payload); i++ {
			at := i * p.SegmentSize
			end := min(at+p.SegmentSize, len(payload))
			c.cut = append(append(c.cut[:0], flat[:headers]...), payload[at:end]...)
			resizeIP(c.cut[c.LinkHeader:], start-c.LinkHeader, i)

			tcp := c.cut[start:]
			place(tcp, at, end == len(payload))
			// The partial sum counts the whole train's length: swap it for ours.
			var lengths [4]byte
			be.PutUint16(lengths[:], ^uint16(len(flat)-start))
			be.PutUint16(lengths[2:], uint16(len(tcp)))
			finishChecksum(tcp, p.ChecksumOffset, lengths[:]...)
			if !yield(c.cut) {
				return
			}
		}
	}
}

// place makes a train's TCP header that of the part which starts so far into its payload.
func place(tcp []byte, at int, last bool) {
	be := binary.BigEndian
	be.PutUint32(tcp[tcpSeq:], be.Uint32(tcp[tcpSeq:])+uint32(at))
	if at > 0 {
		tcp[tcpFlags] &^= byte(segment.CWR)
	}
	if !last {
		tcp[tcpFlags] &^= byte(segment.FIN | segment.PSH)
	}
}

// resizeIP makes the IP header, b[:headerLen], that of packet i of a train.
func resizeIP(b []byte, headerLen, i int) {
	be := binary.BigEndian
	if b[0]>>4 == 6 {
		be.PutUint16(b[ipv6Length:], uint16(len(b)-ipv6Len))
		return
	}
	be.PutUint16(b[ipv4Length:], uint16(len(b)))
	be.PutUint16(b[ipv4ID:], be.Uint16(b[ipv4ID:])+uint16(i))
	be.PutUint16(b[ipv4Checksum:], 0)
	var sum segment.Checksum
	sum.Add(b[:headerLen])
	be.PutUint16(b[ipv4Checksum:], sum.Final())
}

// finishChecksum avoids zero, which to UDP means that there is no checksum.
func finishChecksum(b []byte, field int, extra ...byte) {
	var sum segment.Checksum
	sum.Add(extra)
	sum.Add(b)
	binary.BigEndian.PutUint16(b[field:], cmp.Or(sum.Final(), 0xffff))
}
