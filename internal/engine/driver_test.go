package engine_test

import (
	"net/netip"
	"syscall"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/engine"
)

// badDriver is a link that is slow, and now and then full or failing.
type badDriver struct {
	dice
	host *host
	// mishap is the chance, for each packet, of a spell of being full or failing.
	mishap  float64
	longest time.Duration
	// perPacket is how long each packet takes to leave a queue with this much room.
	perPacket time.Duration
	room      int

	full                 bool
	failUntil, drainedAt time.Duration
}

// impairDriver has h's driver refuse packets at random, for up to longest at a time,
// until calm is called.
func impairDriver(d dice, h *host, longest time.Duration) (calm func()) {
	b := &badDriver{
		dice: d, host: h, mishap: pick(d, 0, 0, 0.002, 0.05),
		longest:   pick(d, time.Nanosecond, 50*time.Millisecond, 50*time.Millisecond, longest),
		perPacket: pick(d, 0, 0, 0, 100*time.Microsecond, 50*time.Millisecond), room: pick(d, 1, 8, 100),
	}
	h.refuse = b.refusal
	return func() {
		b.mishap = 0
		b.perPacket = min(b.perPacket, time.Millisecond)
	}
}

func (b *badDriver) refusal() error {
	now := b.host.w.now
	if !b.full && now >= b.failUntil && b.chance(b.mishap) {
		if b.chance(0.5) {
			b.failUntil = now + 1 + b.upTo(b.longest)
		} else {
			b.fillFor(b.upTo(b.longest))
		}
	}
	queued := b.drainedAt - now
	if !b.full && queued > time.Duration(b.room)*b.perPacket {
		b.fillFor(queued / 2)
	}
	switch {
	case b.full:
		return drivers.ErrFull
	case now < b.failUntil:
		return pick(b.dice, syscall.ENOBUFS, syscall.EIO)
	}
	b.drainedAt = max(b.drainedAt, now) + b.perPacket
	return nil
}

func (b *badDriver) fillFor(d time.Duration) {
	b.full = true
	b.host.w.after(d, func() {
		b.full = false
		b.host.hasRoom = true
	})
}

// abandonHandshakes has n peers that do not exist each send h a SYN and then a reset.
func (h *host) abandonHandshakes(n int) {
	stranger := h.peer.addr.Next().Next()
	for i := range n {
		from := layers.TCPPort(1 + i%60_000)
		h.receive(h.tcpTo(stranger, layers.TCP{SrcPort: from, DstPort: 80, SYN: true}, nil))
		h.receive(h.tcpTo(stranger, layers.TCP{SrcPort: from, DstPort: 80, RST: true, Seq: 1}, nil))
	}
}

// abandonDials has h start n dials to a host that does not exist, and give each up.
func (h *host) abandonDials(n int) {
	for range n {
		h.dial(engine.DialOptions{Remote: netip.AddrPortFrom(h.peer.addr.Next().Next(), 81)}).Close(h.w.now)
	}
}
