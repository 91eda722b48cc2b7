package tundev

import (
	"encoding/binary"
	"math"

	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/drivers"
)

// header is struct virtio_net_hdr, which precedes each packet on a device with
// offloads. Its numbers are in the machine's byte order.
type header [headerLen]byte

// The header's fields, by offset.
const (
	atFlags          = 0
	atGSOType        = 1
	atHeadersLen     = 2
	atGSOSize        = 4
	atChecksumStart  = 6
	atChecksumOffset = 8
	headerLen        = 10
)

// What offloads need of the IP and TCP headers.
const (
	ethernetLen = 14
	ipv4MinLen  = 20
	tcpMinLen   = 20
	tcpOffset   = 12
	tcpFlags    = 13
	tcpFlagCWR  = 0x80
)

func (h *header) get(at int) int { return int(binary.NativeEndian.Uint16(h[at:])) }
func (h *header) set(at, v int)  { binary.NativeEndian.PutUint16(h[at:], uint16(v)) }

// decode notes in p what h says of it. The headers' length is only a hint about
// the kernel's buffers, and is ignored.
func (h *header) decode(p *drivers.Packet) {
	switch {
	case h[atFlags]&unix.VIRTIO_NET_HDR_F_NEEDS_CSUM != 0:
		p.Checksum = drivers.ChecksumPartial
		p.ChecksumStart = h.get(atChecksumStart)
		p.ChecksumOffset = h.get(atChecksumOffset)
	case h[atFlags]&unix.VIRTIO_NET_HDR_F_DATA_VALID != 0:
		p.Checksum = drivers.ChecksumVerified
	}
	switch h[atGSOType] &^ unix.VIRTIO_NET_HDR_GSO_ECN {
	case unix.VIRTIO_NET_HDR_GSO_TCPV4, unix.VIRTIO_NET_HDR_GSO_TCPV6:
		p.SegmentSize = h.get(atGSOSize)
	}
}

// encode describes p, and returns false if p's offload fields do not fit it. Its
// IP header starts at ipAt.
func (h *header) encode(p *drivers.Packet, ipAt int) bool {
	*h = header{}
	if p.Checksum != drivers.ChecksumPartial {
		return p.SegmentSize == 0
	}
	start := p.ChecksumStart
	offset := p.ChecksumOffset
	if start < ipAt+ipv4MinLen || offset < 0 || start+offset+2 > len(p.Data) {
		return false
	}
	h[atFlags] = unix.VIRTIO_NET_HDR_F_NEEDS_CSUM
	h.set(atChecksumStart, start)
	h.set(atChecksumOffset, offset)
	if p.SegmentSize == 0 {
		return true
	}

	if p.SegmentSize < 0 || p.SegmentSize >= math.MaxUint16 || start+tcpMinLen > len(p.Data) {
		return false
	}
	headers := start + tcpHeaderLen(p.Data[start:])
	h[atGSOType] = unix.VIRTIO_NET_HDR_GSO_TCPV4
	if isIPv6(p.Data[ipAt:]) {
		h[atGSOType] = unix.VIRTIO_NET_HDR_GSO_TCPV6
	}
	if p.Data[start+tcpFlags]&tcpFlagCWR != 0 {
		h[atGSOType] |= unix.VIRTIO_NET_HDR_GSO_ECN
	}
	h.set(atHeadersLen, headers)
	h.set(atGSOSize, p.SegmentSize)
	return headers <= len(p.Data) && headers >= start+max(tcpMinLen, offset+2)
}

func isIPv6(packet []byte) bool   { return packet[0]>>4 == 6 }
func tcpHeaderLen(tcp []byte) int { return int(tcp[tcpOffset]>>4) * 4 }
