// Package outbox gives a socket whose writes may wait the sending half of a
// driver, which must not. It also takes the system calls out of the stack's lock.
package outbox

import (
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/link/drops"
)

const (
	capacity = 256 // packets
	// linger is how long Close tries to send the last packets, often resets.
	linger = 200 * time.Millisecond
)

// ErrNoPeer is for a send function that does not yet know where to send. It is no failure.
var ErrNoPeer = errors.New("the link has no peer")

// Socket is what an outbox needs in order to end, and to ask the kernel for its drops.
type Socket interface {
	syscall.Conn
	SetWriteDeadline(time.Time) error
	Close() error
}

// Outbox is every method of a [drivers.Reporter] but Read.
type Outbox struct {
	// Drops is also for what the driver's Read discards.
	Drops drops.Counter

	mtu    int
	close  func() error
	kernel kernelDrops

	sentPackets, sentBytes atomic.Uint64

	mu                       sync.Mutex
	waiting                  [][]byte // buffers past its length are for reuse
	takenPackets, takenBytes uint64
	closed                   bool
	work, writable           sync.Cond
}

// New returns an outbox that owns socket and hands each packet to send. A packet
// that send cannot deliver is lost, as on any network, and counted.
func New(socket Socket, mtu int, send func([]byte) error) *Outbox {
	o := &Outbox{mtu: mtu, waiting: make([][]byte, 0, capacity)}
	o.kernel.watch(socket)
	o.work.L = &o.mu
	o.writable.L = &o.mu
	var sender sync.WaitGroup
	sender.Go(func() {
		batch := make([][]byte, 0, capacity)
		for {
			batch = o.swap(batch)
			if len(batch) == 0 {
				return
			}
			for _, packet := range batch {
				o.count(packet, send(packet))
			}
		}
	})
	o.close = sync.OnceValue(func() error {
		o.mu.Lock()
		o.closed = true
		o.mu.Unlock()
		o.work.Signal()
		o.writable.Broadcast()
		if socket.SetWriteDeadline(time.Now().Add(linger)) == nil {
			sender.Wait()
		}
		return socket.Close()
	})
	return o
}

func (o *Outbox) count(packet []byte, err error) {
	switch {
	case err == nil:
		o.sentPackets.Add(1)
		o.sentBytes.Add(uint64(len(packet)))
	case errors.Is(err, ErrNoPeer):
		o.Drops.Add(drivers.Out, drops.NoPeer, 1)
	default:
		o.Drops.SendError(err)
	}
}

// Stats implements [drivers.Reporter].
func (o *Outbox) Stats() drivers.Stats {
	o.Drops.Add(drivers.In, drops.KernelQueue, o.kernel.take())
	s := o.Drops.Stats()
	o.mu.Lock()
	defer o.mu.Unlock()
	s.UnsentPackets = o.takenPackets - o.sentPackets.Load()
	s.UnsentBytes = o.takenBytes - o.sentBytes.Load()
	return s
}

// Admit reports whether a received message of that size can be a packet of the link.
// If not, it counts the drop.
func (o *Outbox) Admit(size int) bool {
	switch {
	case size == 0:
		o.Drops.Add(drivers.In, drops.Malformed, 1)
	case size > o.mtu:
		o.Drops.Add(drivers.In, drops.TooBig, 1)
	default:
		return true
	}
	return false
}

// swap trades sent packets for waiting ones. It returns none only after Close.
func (o *Outbox) swap(sent [][]byte) [][]byte {
	o.mu.Lock()
	defer o.mu.Unlock()
	for len(o.waiting) == 0 && !o.closed {
		o.work.Wait()
	}
	batch := o.waiting
	o.waiting = sent[:0]
	o.writable.Signal()
	return batch
}

// Info implements [drivers.Driver].
func (o *Outbox) Info() drivers.Info { return drivers.Info{MTU: o.mtu} }

// Write implements [drivers.Driver].
func (o *Outbox) Write(batch []drivers.Packet) (int, error) {
	o.mu.Lock()
	defer o.work.Signal()
	defer o.mu.Unlock()
	if o.closed {
		return 0, net.ErrClosed
	}
	for i := range batch {
		p := &batch[i]
		n := len(o.waiting)
		switch {
		case len(p.Data) == 0, p.SegmentSize != 0, p.Checksum == drivers.ChecksumPartial:
			return i, syscall.EINVAL
		case p.Len() > o.mtu:
			return i, syscall.EMSGSIZE
		case n == capacity:
			return i, drivers.ErrFull
		}
		o.waiting = o.waiting[:n+1]
		o.waiting[n] = p.AppendTo(o.waiting[n][:0])
		o.takenPackets++
		o.takenBytes += uint64(len(o.waiting[n]))
	}
	return len(batch), nil
}

// WaitWritable implements [drivers.Driver].
func (o *Outbox) WaitWritable() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	for len(o.waiting) == capacity && !o.closed {
		o.writable.Wait()
	}
	if o.closed {
		return net.ErrClosed
	}
	return nil
}

// Close sends what is waiting, if that is quick, and closes the socket.
func (o *Outbox) Close() error { return o.close() }
