package tundev

import (
	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/link/drops"
	"github.com/stackhost/stackhost/internal/link/offload"
)

// splitter reads for a packet socket whose user wants no offloads. The interface
// is not ours to change, so trains and unfinished checksums arrive all the same.
type splitter struct {
	train  [1]drivers.Packet
	cutter offload.Cutter
	bytes  []byte
	frames [][]byte // in bytes
	next   int      // in frames
}

func newSplitter() *splitter {
	s := &splitter{cutter: offload.Cutter{LinkHeader: ethernetLen}}
	s.train[0].Data = make([]byte, drivers.Info{Framing: drivers.FramingEthernet, SegmentOffload: true}.MaxPacket())
	return s
}

func (s *splitter) read(d *Device, batch []drivers.Packet) (n int, err error) {
	for n < len(batch) && (n == 0 || s.next < len(s.frames)) {
		if s.next == len(s.frames) || d.closed.Load() {
			if err := s.refill(d); err != nil {
				return 0, err
			}
			continue
		}
		frame := s.frames[s.next]
		s.next++
		if len(frame) <= cap(batch[n].Data) {
			batch[n] = drivers.Packet{Data: append(batch[n].Data[:0], frame...)}
			n++
		} else {
			d.reader.drops.Add(drivers.In, drops.TooBig, 1)
		}
	}
	return n, nil
}

func (s *splitter) refill(d *Device) error {
	s.bytes = s.bytes[:0]
	s.frames = s.frames[:0]
	s.next = 0
	if _, err := d.read(s.train[:]); err != nil {
		return err
	}
	p := &s.train[0]
	// What no header could describe is not fit to be cut either.
	if !new(header).encode(p, ethernetLen) {
		d.reader.drops.Add(drivers.In, drops.Malformed, 1)
		return nil
	}
	for frame := range s.cutter.Packets(p) {
		s.bytes = append(s.bytes, frame...)
		s.frames = append(s.frames, s.bytes[len(s.bytes)-len(frame):])
	}
	return nil
}
