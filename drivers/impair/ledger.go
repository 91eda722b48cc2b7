package impair

import (
	"math/bits"
	"sync"

	"github.com/stackhost/stackhost/drivers"
)

// tally is an amount of traffic.
type tally struct{ packets, bytes uint64 }

func (t *tally) add(other tally) {
	t.packets += other.packets
	t.bytes += other.bytes
}

// parcel is a packet on the path.
type parcel struct {
	drivers.Packet
	// share is what it stands for in the count of whoever wrote it, to whom a train is one
	// packet. The last piece of a train has that packet and the headers. A duplicate has nothing.
	share tally
}

// ledger follows outgoing packets, to tell how much of what Write took is not sent.
type ledger struct {
	mu     sync.Mutex
	taken  tally // by Write
	lost   tally // the shares that the path has dropped
	passed tally // the shares that the driver has taken
	pieces tally // the same, as the driver counts them
}

func (g *ledger) take(batch []drivers.Packet) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for i := range batch {
		g.taken.add(sizeOf(&batch[i]))
	}
}

func (g *ledger) lose(share tally) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.lost.add(share)
}

func (g *ledger) pass(parcels []*parcel) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, p := range parcels {
		g.passed.add(p.share)
		g.pieces.add(sizeOf(&p.Packet))
	}
}

// statsOf returns the figures of inner, with what is unsent as the caller of Write counts it.
func (g *ledger) statsOf(inner drivers.Driver) drivers.Stats {
	// The driver is asked last, or a packet that it takes in between would count as sent.
	g.mu.Lock()
	taken := g.taken
	lost := g.lost
	passed := g.passed
	pieces := g.pieces
	g.mu.Unlock()
	s := drivers.StatsOf(inner)
	s.UnsentPackets = taken.packets - lost.packets - sentOf(passed.packets, pieces.packets, s.UnsentPackets)
	s.UnsentBytes = taken.bytes - lost.bytes - sentOf(passed.bytes, pieces.bytes, s.UnsentBytes)
	return s
}

// sentOf returns how much of shares a driver has sent, which took them as pieces and has
// not sent some of those. It does not say which, so they count in proportion.
func sentOf(shares, pieces, unsent uint64) uint64 {
	if unsent >= pieces {
		return 0
	}
	high, low := bits.Mul64(shares, pieces-unsent)
	sent, _ := bits.Div64(high, low, pieces)
	return sent
}

func sizeOf(p *drivers.Packet) tally { return tally{1, uint64(p.Len())} }
