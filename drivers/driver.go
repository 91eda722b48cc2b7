// Package drivers defines the link under a stack. Each folder below it holds
// one driver.
package drivers

import "errors"

// Driver moves batches of packets in buffers that the caller owns.
//
// One goroutine at a time calls Read, one Write and one WaitWritable; the three
// may run together, and Close may be called at any moment.
type Driver interface {
	// Info describes the link. It does not change.
	Info() Info

	// Read waits for a packet, then may fill more entries of batch, without
	// waiting again, and returns their number. It copies each packet
	// to the start of its entry's Data, whose capacity is at least
	// Info().MaxPacket(), and reslices Data to the packet's length. An error
	// is final; after Close it is net.ErrClosed.
	Read(batch []Packet) (int, error)

	// Write sends packets from the front of batch and returns how many it
	// took. It never waits, changes no packet and keeps no buffer. If it took
	// fewer than all, the error concerns the next one: ErrFull if the link has
	// no room for now.
	Write(batch []Packet) (int, error)

	// WaitWritable returns once a Write that gave ErrFull is worth repeating,
	// or with net.ErrClosed after Close.
	WaitWritable() error

	// Close ends all calls and removes what the driver made.
	Close() error
}

// Poller is a Driver that can also be read without waiting. It is for devices whose
// Read waits in the runtime's network poller. A stack then sends a large Write
// without copying what a nearby peer acknowledges at once.
type Poller interface {
	Driver
	// Poll is a Read that returns zero rather than wait or fail. One goroutine at
	// a time calls it, alongside Read. To keep packets in order it returns none
	// unless a Read is waiting: the caller of the last may not be done with its own.
	Poll(batch []Packet) int
}

// ErrFull is Write's answer while the link's queue is full. The stack keeps the
// packets and slows its senders.
var ErrFull = errors.New("link is full")

// Framing says what a link's packets start with.
type Framing uint8

// The framings.
const (
	FramingIP       Framing = iota // an IPv4 or IPv6 header
	FramingEthernet                // an Ethernet header
)

// Info describes a link.
type Info struct {
	// MTU is the size of the largest IP packet on the wire.
	MTU     int
	Framing Framing
	// MAC is the stack's own address on a link with Ethernet framing. If it is
	// zero, the stack makes one from the link's name and IP addresses.
	MAC [6]byte
	// ChecksumOffload says that Write accepts ChecksumPartial.
	ChecksumOffload bool
	// SegmentOffload says that Write accepts, and Read may return, TCP packets
	// of up to 65,535 bytes with a SegmentSize. It needs ChecksumOffload.
	SegmentOffload bool
}

// MaxPacket returns the buffer size that holds any packet of the link.
func (i Info) MaxPacket() int {
	const ipv6Header, ethernetHeader = 40, 18 // the latter with a VLAN tag
	n := i.MTU
	if i.SegmentOffload {
		n = 65535 + ipv6Header
	}
	if i.Framing == FramingEthernet {
		n += ethernetHeader
	}
	return n
}

// Checksum is the state of a packet's transport checksum.
type Checksum uint8

// The checksum states.
const (
	// ChecksumComplete is a finished checksum that the receiver must verify.
	ChecksumComplete Checksum = iota
	// ChecksumVerified is a finished checksum that the device has verified.
	ChecksumVerified
	// ChecksumPartial means that the field holds only the pseudo-header's sum.
	// Such a packet has not crossed a wire, so a receiver trusts it.
	ChecksumPartial
)

// Packet is one packet, or with SegmentSize a train of TCP packets that share a
// header. Its bytes are Data followed by each of Tail.
type Packet struct {
	// Data holds at least all the headers. From Read it is the whole packet.
	Data []byte
	// Tail is payload that Write gathers from the stack's own buffers.
	Tail [][]byte

	Checksum Checksum
	// With ChecksumPartial, the sum covers the packet from byte ChecksumStart
	// on, and its field lies ChecksumOffset bytes after that.
	ChecksumStart, ChecksumOffset int

	// SegmentSize, unless zero, is the TCP payload of each packet on the wire.
	SegmentSize int
}

// Len returns the packet's length in bytes.
func (p *Packet) Len() int {
	n := len(p.Data)
	for _, b := range p.Tail {
		n += len(b)
	}
	return n
}

// AppendTo appends the packet's bytes to b.
func (p *Packet) AppendTo(b []byte) []byte {
	b = append(b, p.Data...)
	for _, piece := range p.Tail {
		b = append(b, piece...)
	}
	return b
}
