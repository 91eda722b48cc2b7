// Package packetsock carries a driver's packets between processes, in the
// records that driver.proto defines.
package packetsock

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"

	"github.com/stackhost/stackhost/drivers"
)

const (
	// MaxMessage is the most that one write to the socket may hold.
	MaxMessage = 128 << 10
	headerLen  = 12
)

// Network returns the name that package net has for the socket's type.
func Network(stream bool) string {
	if stream {
		return "unix"
	}
	return "unixpacket"
}

// Fits reports whether message has room for p.
func Fits(message []byte, p *drivers.Packet) bool {
	return len(message)+headerLen+p.Len() <= MaxMessage
}

// Append adds the record of p to message.
func Append(message []byte, p *drivers.Packet) []byte {
	message = binary.BigEndian.AppendUint32(message, uint32(p.Len()))
	for _, field := range [...]int{int(p.Checksum), p.ChecksumStart, p.ChecksumOffset, p.SegmentSize} {
		message = binary.BigEndian.AppendUint16(message, uint16(field))
	}
	return p.AppendTo(message)
}

// Count returns the packets in a message that Append has made, and their bytes.
func Count(message []byte) (packets, bytes uint64) {
	for len(message) > 0 {
		length := binary.BigEndian.Uint32(message)
		packets++
		bytes += uint64(length)
		message = message[headerLen+length:]
	}
	return packets, bytes
}

// Reader takes records apart, and trusts none.
type Reader struct {
	// Dropped, unless nil, hears of each packet that Read drops.
	Dropped func()

	from      *bufio.Reader
	maxPacket int
}

// NewReader reads the packets of a link from a socket.
func NewReader(socket io.Reader, link drivers.Info) *Reader {
	// No record spans two messages, so the buffer is empty whenever it is filled.
	return &Reader{from: bufio.NewReaderSize(socket, MaxMessage), maxPacket: link.MaxPacket()}
}

// Read is that of [drivers.Driver]. It drops a packet whose offload fields make
// no sense, as a remote sender may be to blame for those.
func (r *Reader) Read(batch []drivers.Packet) (n int, err error) {
	for n < len(batch) && (n == 0 || r.holdsRecord()) {
		header, err := r.from.Peek(headerLen)
		if err != nil {
			return 0, err
		}
		length := binary.BigEndian.Uint32(header)
		if length == 0 || length > uint32(r.maxPacket) {
			return 0, fmt.Errorf("a packet of %d bytes arrived, on a link whose limit is %d", length, r.maxPacket)
		}
		record, err := r.from.Peek(headerLen + int(length))
		if err != nil {
			return 0, err
		}
		field := func(i int) int { return int(binary.BigEndian.Uint16(record[4+2*i:])) }
		checksum := field(0)
		start := field(1)
		offset := field(2)
		partial := int(drivers.ChecksumPartial)
		checksumFits := start+offset+2 <= int(length)
		if checksum < partial || checksum == partial && checksumFits {
			batch[n] = drivers.Packet{
				Data:           append(batch[n].Data[:0], record[headerLen:]...),
				Checksum:       drivers.Checksum(checksum),
				ChecksumStart:  start,
				ChecksumOffset: offset,
				SegmentSize:    field(3),
			}
			n++
		} else if r.Dropped != nil {
			r.Dropped()
		}
		_, _ = r.from.Discard(len(record)) // it is in the buffer
	}
	return n, nil
}

// holdsRecord reports whether the next record can be had without waiting.
func (r *Reader) holdsRecord() bool {
	held, _ := r.from.Peek(r.from.Buffered())
	return len(held) >= headerLen && uint32(len(held)-headerLen) >= binary.BigEndian.Uint32(held)
}
