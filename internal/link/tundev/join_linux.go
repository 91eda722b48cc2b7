package tundev

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/drivers"
)

// Linux takes an IPv4 train of over 64 KiB if its length field is zero, which it
// calls BIG TCP. One such write costs one system call, one wake-up and one ACK
// where four trains cost four. It can also do harm; see advisor.
const (
	maxJoined  = 256 << 10 // the most that tcpdump captures of a packet
	minSegment = 64        // below it, the count of segments could overflow in the kernel
)

// UseBigTCP has Write join trains whatever their destination, if the device and the
// kernel allow. It must come before any Write.
func (d *Device) UseBigTCP() {
	var name unix.Utsname
	if d.info.SegmentOffload && d.info.Framing == drivers.FramingIP &&
		unix.Uname(&name) == nil && takesBigTCP(unix.ByteSliceToString(name.Release[:])) {
		d.writer.joiner = new(joiner)
	}
}

// UseBigTCPWhereItHelps is [Device.UseBigTCP] for the trains that are known to gain
// by it. On a device that is not observed, none is.
func (d *Device) UseBigTCPWhereItHelps() {
	if d.observer == nil {
		return
	}
	d.UseBigTCP()
	if d.writer.joiner != nil {
		d.observer.notices = subscribe(d.observer.open)
		d.writer.advisor = newAdvisor(d.observer)
	}
}

// takesBigTCP reports whether a release is Linux 6.7 or later. One before that may
// drop such a train without a word, or forward it whole to a device that cannot
// take it, and nothing but the version tells.
func takesBigTCP(release string) bool {
	var major, minor int
	_, err := fmt.Sscanf(release, "%d.%d", &major, &minor)
	return err == nil && (major > 6 || major == 6 && minor >= 7)
}

// Fields of an IPv4 header without options, and of the TCP header after it.
const (
	atLength      = 2
	atIPChecksum  = 10
	atDestination = 16
	atSeq         = ipv4MinLen + 4
	atTCPFlags    = ipv4MinLen + tcpFlags
	atTCPChecksum = ipv4MinLen + segment.ChecksumAt
)

var be = binary.BigEndian

// joiner makes one train of those that follow each other in a batch.
type joiner struct {
	joined drivers.Packet
	masked [2][]byte // the first packet's headers and another's, without what may differ
}

// mayJoin reports whether batch starts with a train that another packet could continue.
func mayJoin(batch []drivers.Packet) bool {
	return len(batch) > 1 && batch[0].SegmentSize >= minSegment && joinable(&batch[0])
}

// destination returns that of a joinable packet.
func destination(p *drivers.Packet) netip.Addr {
	return netip.AddrFrom4([4]byte(p.Data[atDestination:]))
}

// join returns a packet that stands for the first n of a batch that mayJoin. That is
// at least one. The packet is valid until the next call.
func (j *joiner) join(batch []drivers.Packet) (_ *drivers.Packet, n int) {
	first := &batch[0]
	headers := len(first.Data)
	seq := be.Uint32(first.Data[atSeq:])
	j.masked[0] = mask(j.masked[0], first.Data)
	size := first.Len() - headers
	flags := segment.Flags(first.Data[atTCPFlags])
	for n = 1; n < len(batch) && size%first.SegmentSize == 0 && !flags.Has(segment.FIN); n++ {
		p := &batch[n]
		more := p.Len() - headers
		if len(p.Data) != headers || !joinable(p) {
			break
		}
		follows := be.Uint32(p.Data[atSeq:]) == seq+uint32(size)
		oneSegment := p.SegmentSize == 0 && more <= first.SegmentSize
		sameCut := p.SegmentSize == first.SegmentSize || oneSegment
		if !follows || !sameCut || headers+size+more > maxJoined {
			break
		}
		j.masked[1] = mask(j.masked[1], p.Data)
		if !bytes.Equal(j.masked[0], j.masked[1]) {
			break
		}
		size += more
		flags |= segment.Flags(p.Data[atTCPFlags])
	}
	if n == 1 {
		return first, 1
	}
	j.build(batch[:n], size, flags)
	return &j.joined, n
}

// joinable reports whether p is plain TCP data over IPv4, with just its headers in Data.
func joinable(p *drivers.Packet) bool {
	const special = segment.SYN | segment.RST | segment.URG | segment.CWR
	offloaded := p.Checksum == drivers.ChecksumPartial &&
		p.ChecksumStart == ipv4MinLen && p.ChecksumOffset == segment.ChecksumAt
	if !offloaded || len(p.Data) < ipv4MinLen+tcpMinLen {
		return false
	}
	justHeaders := len(p.Data) == ipv4MinLen+tcpHeaderLen(p.Data[ipv4MinLen:])
	plain := p.Data[0] == 0x45 && segment.Flags(p.Data[atTCPFlags])&special == 0
	return justHeaders && plain && p.Len() > len(p.Data)
}

func mask(b, headers []byte) []byte {
	b = append(b[:0], headers...)
	be.PutUint16(b[atLength:], 0)
	be.PutUint16(b[atIPChecksum:], 0)
	be.PutUint32(b[atSeq:], 0)
	be.PutUint16(b[atTCPChecksum:], 0)
	b[atTCPFlags] &^= byte(segment.PSH | segment.FIN)
	return b
}

func (j *joiner) build(parts []drivers.Packet, size int, flags segment.Flags) {
	data := j.joined.Data[:0]
	tail := j.joined.Tail[:0]
	data = append(data, parts[0].Data...)
	for i := range parts {
		tail = append(tail, parts[i].Tail...)
	}
	j.joined = parts[0]
	j.joined.Data = data
	j.joined.Tail = tail
	data[atTCPFlags] |= byte(flags)

	length := len(data) + size
	// The pseudo-header's sum counts the whole length, though no field holds it.
	grown := int(be.Uint16(data[atTCPChecksum:])) + length - parts[0].Len()
	be.PutUint16(data[atTCPChecksum:], uint16((grown-1)%math.MaxUint16+1))
	if length > math.MaxUint16 {
		length = 0
	}
	be.PutUint16(data[atLength:], uint16(length))
	be.PutUint16(data[atIPChecksum:], 0)
	var sum segment.Checksum
	sum.Add(data[:ipv4MinLen])
	be.PutUint16(data[atIPChecksum:], sum.Final())
}
