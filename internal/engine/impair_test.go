package engine_test

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/link/offload"
)

// badWire is one direction of the simulation's network.
type badWire struct {
	dice
	from                                   *host
	delay, perByte                         time.Duration
	loss, reorder, duplicate, corrupt, ecn float64
	outage, narrow                         float64

	busyUntil, downUntil time.Duration
	mtu                  int
	silent               bool // about packets that are too big
	cutter               offload.Cutter
}

// impair gives h's packets random faults, until calm is called.
func impair(d dice, h *host, longestRefusal time.Duration) (calm func()) {
	rarely := func(p ...float64) float64 { return pick(d, append(p, 0, 0, 0)...) }
	b := &badWire{
		dice: d, from: h, mtu: h.info.MTU,
		delay:   pick(d, 0, 50*time.Microsecond, 5*time.Millisecond, 200*time.Millisecond),
		perByte: pick(d, 0, 80*time.Nanosecond, 4*time.Microsecond),
		loss:    rarely(0.001, 0.02, 0.05, 0.2), reorder: rarely(0.01, 0.3), duplicate: rarely(0.01, 0.2),
		corrupt: rarely(0.02), ecn: rarely(0.01, 0.5),
		outage: rarely(0.003), narrow: rarely(0.01),
	}
	h.carry = b.carry
	calmDriver := impairDriver(d, h, longestRefusal)
	calmWrites := varyWrites(d, h)
	return func() {
		calmWrites()
		calmDriver()
		b.loss = 0
		b.reorder = 0
		b.corrupt = 0
		b.outage = 0
		b.narrow = 0
		b.ecn = min(b.ecn, 0.01) // marks slow a sender as losses do
	}
}

func (d dice) upTo(most time.Duration) time.Duration { return time.Duration(d.Int64N(int64(most) + 1)) }

func (b *badWire) carry(p drivers.Packet) {
	if p.SegmentSize > 0 && b.mtu == b.from.info.MTU && b.chance(0.5) {
		b.carryOne(p) // as if the receiver had merged the segments again
		return
	}
	for data := range b.cutter.Packets(&p) {
		b.carryOne(drivers.Packet{Data: slices.Clone(data)})
	}
}

func (b *badWire) carryOne(p drivers.Packet) {
	h := b.from
	now := b.from.w.now
	if b.chance(b.outage) {
		b.downUntil = now + b.upTo(5*time.Second)
	}
	if b.chance(b.narrow) {
		least := 1280
		if h.addr.Is4() {
			least = 576
		}
		b.mtu = pick(b.dice, h.info.MTU, least+b.IntN(h.info.MTU-least+1))
		b.silent = b.chance(0.5)
	}
	if p.SegmentSize == 0 && len(p.Data) > b.mtu {
		if !b.silent {
			h.receiveAfter(b.delay, h.icmpTo(p, b.mtu))
		}
		return
	}
	if now < b.downUntil || b.chance(b.loss) || b.busyUntil > now+time.Second {
		return
	}
	if b.chance(b.ecn) {
		mark(p.Data)
	}
	if p.Checksum == drivers.ChecksumComplete && b.chance(b.corrupt) {
		p.Data[b.IntN(len(p.Data))] ^= 1 << b.IntN(8)
	}
	b.busyUntil = max(b.busyUntil, now) + time.Duration(len(p.Data))*b.perByte
	for again := true; again; again = b.chance(b.duplicate) {
		wait := b.busyUntil - now + b.delay
		if b.chance(b.reorder) {
			wait += b.upTo(pick(b.dice, b.delay, 3*b.delay+time.Millisecond))
		}
		h.peer.receiveAfter(wait, p)
	}
}

// mark sets CE on a packet that is ECN-capable.
func mark(packet []byte) {
	if packet[0]>>4 == 6 {
		if packet[1]&0x30 != 0 {
			packet[1] |= 0x30
		}
	} else if packet[1]&3 != 0 {
		packet[1] |= 3
		packet[10] = 0
		packet[11] = 0
		var sum segment.Checksum
		sum.Add(packet[:20])
		binary.BigEndian.PutUint16(packet[10:], sum.Final())
	}
}
