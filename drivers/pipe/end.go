package pipe

import (
	"math"
	"net"
	"sync"
	"syscall"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/link/drops"
)

// end is the driver. It copies packets outside the cable's lock, so that the
// reader and the writer work side by side.
type end struct {
	cable *cable
	side  int
	drops drops.Counter

	// Guarded by cable.mu.
	inbox              queue
	readable, writable sync.Cond

	reading, writing []*drivers.Packet // scratch for Read and for Write
}

// closed, peer and room need cable.mu.

func (e *end) closed() bool { return e.cable.ends[e.side] != e }
func (e *end) peer() *end   { return e.cable.ends[1-e.side] }

func (e *end) room() int {
	if peer := e.peer(); peer != nil {
		return e.cable.settings.Queue - peer.inbox.len
	}
	return math.MaxInt
}

func (e *end) Info() drivers.Info {
	s := &e.cable.settings
	return drivers.Info{MTU: s.MTU, ChecksumOffload: s.Offload, SegmentOffload: s.Offload}
}

func (e *end) Stats() drivers.Stats { return e.drops.Stats() }

func (e *end) Read(batch []drivers.Packet) (int, error) {
	if err := e.take(len(batch)); err != nil {
		return 0, err
	}
	for i, p := range e.reading {
		data := p.AppendTo(batch[i].Data[:0])
		batch[i] = *p
		batch[i].Data = data
		recycle(p)
	}
	clear(e.reading)
	return len(e.reading), nil
}

// take waits for a packet and moves up to n from the inbox to e.reading.
func (e *end) take(n int) error {
	e.cable.mu.Lock()
	defer e.cable.mu.Unlock()
	for e.inbox.len == 0 && !e.closed() {
		e.readable.Wait()
	}
	if e.closed() {
		return net.ErrClosed
	}
	e.reading = e.reading[:0]
	for range min(n, e.inbox.len) {
		e.reading = append(e.reading, e.inbox.pop())
	}
	if peer := e.peer(); peer != nil {
		peer.writable.Signal()
	}
	return nil
}

func (e *end) Write(batch []drivers.Packet) (int, error) {
	e.cable.mu.Lock()
	closed := e.closed()
	room := e.room()
	e.cable.mu.Unlock()
	if closed {
		return 0, net.ErrClosed
	}

	var err error
	e.writing = e.writing[:0]
	for i := range batch {
		err = e.check(&batch[i])
		if err == nil && i == room {
			err = drivers.ErrFull
		}
		if err != nil {
			break
		}
		e.writing = append(e.writing, clone(&batch[i]))
	}
	e.deliver()
	return len(e.writing), err
}

// check refuses what a device of the same abilities would.
func (e *end) check(p *drivers.Packet) error {
	info := e.Info()
	limit := info.MTU
	if p.SegmentSize != 0 {
		limit = info.MaxPacket()
	}
	offloaded := p.SegmentSize != 0 || p.Checksum == drivers.ChecksumPartial
	switch {
	case len(p.Data) == 0, offloaded && !info.SegmentOffload:
		return syscall.EINVAL
	case p.Len() > limit:
		return syscall.EMSGSIZE
	}
	return nil
}

// deliver moves e.writing to the peer's inbox. As there is one writer, the room
// that Write saw is still there, unless the peer has only now been opened.
func (e *end) deliver() {
	e.cable.mu.Lock()
	defer e.cable.mu.Unlock()
	peer := e.peer()
	for _, p := range e.writing {
		if peer == nil || e.room() == 0 {
			e.drops.Add(drivers.Out, drops.NoPeer, 1)
			recycle(p)
			continue
		}
		peer.inbox.push(p)
		peer.readable.Signal()
	}
	clear(e.writing)
}

func (e *end) WaitWritable() error {
	e.cable.mu.Lock()
	defer e.cable.mu.Unlock()
	for e.room() == 0 && !e.closed() {
		e.writable.Wait()
	}
	if e.closed() {
		return net.ErrClosed
	}
	return nil
}

func (e *end) Close() error {
	e.cable.unplug(e)
	return nil
}
