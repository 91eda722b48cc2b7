package engine_test

import (
	"bytes"
	"errors"
	"net/netip"
	"time"

	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/drivers"
)

// wire is a host's driver.
type wire host

func (h *wire) Info() drivers.Info                 { return h.info }
func (h *wire) Close() error                       { return nil }
func (h *wire) WaitWritable() error                { return errors.ErrUnsupported }
func (h *wire) Read([]drivers.Packet) (int, error) { return 0, errors.ErrUnsupported }

func (h *wire) Write(batch []drivers.Packet) (int, error) {
	const longestQueue = 1024
	if len(batch) > longestQueue {
		h.w.t.Fatalf("%d packets wait for the link", len(batch))
	}
	for i, p := range batch {
		if h.refuse != nil {
			if err := h.refuse(); err != nil {
				return i, err
			}
		}
		borrowed := len(p.Tail) > 0
		p.Data = p.AppendTo(nil)
		p.Tail = nil
		if borrowed && !h.checksumHolds(p) {
			h.w.t.Fatal("a packet's payload changed while it was queued")
		}
		(*host)(h).trace("sends", p)
		h.carry(p)
	}
	return len(batch), nil
}

// checksumHolds checks a TCP packet whose checksum was finished when it was queued.
func (h *wire) checksumHolds(p drivers.Packet) bool {
	if p.Checksum != drivers.ChecksumComplete || h.info.Framing != drivers.FramingIP {
		return true
	}
	const ipv6Header, protocolTCP = 40, 6
	addresses := p.Data[8:ipv6Header]
	tcp := p.Data[ipv6Header:]
	if h.addr.Is4() {
		addresses = p.Data[12:20]
		tcp = p.Data[p.Data[0]&0xf*4:]
	}
	from, _ := netip.AddrFromSlice(addresses[:len(addresses)/2])
	to, _ := netip.AddrFromSlice(addresses[len(addresses)/2:])
	sum := segment.PseudoHeader(from, to, protocolTCP, len(tcp))
	sum.Add(tcp)
	return sum.Final() == 0
}

// write does what a stack does before it releases its lock: it starts to write
// the packets that are queued.
func (h *host) write() {
	if h.hasRoom && h.Full(0) {
		h.hasRoom = false
		h.Resume(h.w.now, 0)
	}
	if h.writeDelay == nil {
		h.Flush(h.w.now)
		return
	}
	for h.Ready(0) {
		h.writeSlowly(h.Take(0))
	}
}

// writeSlowly is a write outside the lock, during which the engine runs on. Time may
// pass before the driver reads the batch, and again before the engine hears of it.
func (h *host) writeSlowly(batch []drivers.Packet) {
	taken := flatten(batch)
	h.afterDelay(func() {
		n, err := (*wire)(h).Write(batch)
		h.afterDelay(func() {
			if !bytes.Equal(flatten(batch), taken) {
				h.w.t.Fatal("a batch changed while it was being written")
			}
			h.Written(h.w.now, 0, n, err)
		})
	})
}

func (h *host) afterDelay(do func()) {
	if d := h.writeDelay(); d > 0 {
		h.w.after(d, do)
	} else {
		do()
	}
}

func flatten(batch []drivers.Packet) (all []byte) {
	for i := range batch {
		all = batch[i].AppendTo(all)
	}
	return all
}

// varyWrites has some of h's writes take up to a time that d chooses. The longest
// outlasts a retransmission timeout. After calm, none takes more than a millisecond.
func varyWrites(d dice, h *host) (calm func()) {
	share := pick(d, 0, 0.02, 0.3, 1)
	longest := pick(d, time.Microsecond, time.Millisecond, 20*time.Millisecond, 500*time.Millisecond)
	h.writeDelay = func() time.Duration {
		if !d.chance(share) {
			return 0
		}
		return time.Duration(d.Int64N(int64(longest)))
	}
	return func() { longest = min(longest, time.Millisecond) }
}
