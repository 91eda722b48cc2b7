package lab

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/link/netem"
)

// Flow i runs between these ports plus i.
const (
	senderPort   = 20000
	receiverPort = 40000
)

const (
	ecnBits   = 3   // of the second byte of an IPv4 header; both set is CE
	maxHeader = 120 // IPv4 and TCP, each full of options
)

// packet is on the path. Applications send only zeros, so it keeps no payload.
type packet struct {
	flow *flow
	sent time.Duration
	// covers is the sequence space of a packet from the sender. One from the
	// receiver has its acknowledgment as the End.
	covers  segment.Range
	forward bool
	// The flow's packets form a list, and so do the spare ones.
	prev, next *packet
	// cases are the timeouts that this packet's arrival would prove needless.
	cases []*timeout

	size, headerSize, tcpAt int
	header                  [maxHeader]byte
}

// wire is one host's link.
type wire struct {
	sim     *simulation
	forward bool
}

// Info has checksums offloaded, since nothing on the path corrupts a packet.
func (w wire) Info() drivers.Info { return drivers.Info{MTU: w.sim.sc.Path.MTU, ChecksumOffload: true} }

func (wire) Read([]drivers.Packet) (int, error) { return 0, errors.ErrUnsupported }
func (wire) WaitWritable() error                { return errors.ErrUnsupported }
func (wire) Close() error                       { return nil }

func (w wire) Write(batch []drivers.Packet) (int, error) {
	for i := 0; i < len(batch) && !w.sim.over; i++ {
		w.sim.send(&batch[i], w.forward)
	}
	return len(batch), nil
}

func (s *simulation) send(out *drivers.Packet, forward bool) {
	const protocolAt, protocolTCP = 9, 6
	var seg segment.Segment
	tcpAt := int(out.Data[0]&0xf) * 4
	if out.Data[protocolAt] != protocolTCP || seg.Parse(out.Data[tcpAt:]) != nil {
		s.fail(errors.New("the stack sent something other than a TCP segment"))
		return
	}
	p := s.spare
	if p == nil {
		p = new(packet)
		s.packets++
		if s.packets > maxPackets {
			s.fail(errPackets)
		}
	}
	s.spare = p.next
	p.sent = s.now
	p.forward = forward
	p.size = out.Len()
	p.tcpAt = tcpAt
	p.headerSize = copy(p.header[:], out.Data[:len(out.Data)-len(seg.Payload)])
	payload := p.size - p.headerSize
	offer := netem.Packet[*packet]{Value: p, Size: p.size, ECT: p.header[1]&ecnBits != 0, Data: payload > 0}
	if forward {
		p.flow = s.flows[seg.SrcPort-senderPort]
		seg.Payload = nil // so that Len counts just SYN and FIN
		p.covers = segment.Range{Start: seg.Seq, End: seg.Seq.Add(payload + seg.Len())}
		offer.Extra = (p.flow.spec.RTT - s.path.rtt) / 2
		s.path.result.Packets++
		s.path.forward.Send(s.now, offer)
		s.record(out)
	} else {
		p.flow = s.flows[seg.DstPort-senderPort]
		p.covers = segment.Range{End: seg.Ack}
		offer.Extra = (p.flow.spec.RTT - s.path.rtt + 1) / 2
		s.path.back.Send(s.now, offer)
	}
	p.flow.judge.sent(p, seg.Flags)
}

// arrive acts on the fate of a packet. After the end it only keeps the books.
func (s *simulation) arrive(e *netem.Event[*packet]) {
	p := e.Value
	delivered := e.Drop == netem.Delivered
	if p.forward {
		s.path.count(e)
	} else if !delivered {
		s.path.result.AckDrops++
	}
	p.flow.judge.ended(s.now, p, delivered)
	if delivered && !s.over {
		if e.Marked {
			markCongested(p.header[:p.tcpAt])
		}
		s.deliver(p)
		if e.Duplicated {
			s.deliver(p)
		}
	}
	p.next = s.spare
	s.spare = p
}

func markCongested(ipHeader []byte) {
	const checksumAt = 10
	ipHeader[1] |= ecnBits
	clear(ipHeader[checksumAt : checksumAt+2])
	var sum segment.Checksum
	sum.Add(ipHeader)
	binary.BigEndian.PutUint16(ipHeader[checksumAt:], sum.Final())
}

func (s *simulation) deliver(p *packet) {
	const tcpChecksumAt = 16
	clear(s.inbound[:maxHeader])
	copy(s.inbound, p.header[:p.headerSize])
	s.batch[0] = drivers.Packet{
		Data:           s.inbound[:p.size],
		Checksum:       drivers.ChecksumPartial,
		ChecksumStart:  p.tcpAt,
		ChecksumOffset: tcpChecksumAt,
	}
	if p.forward {
		s.receiver.Input(s.clock(), 0, s.batch[:])
	} else {
		s.record(&s.batch[0])
		s.sender.Input(s.clock(), 0, s.batch[:])
	}
}

// record adds a packet, as the sending host sees it, to the capture.
func (s *simulation) record(p *drivers.Packet) {
	if s.capture == nil {
		return
	}
	for whole := range s.cutter.Packets(p) {
		s.fail(s.capture.Write(0, time.Unix(0, int64(s.now)), whole))
	}
}
