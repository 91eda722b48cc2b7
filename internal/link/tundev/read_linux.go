package tundev

import (
	"sync"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/drivers"
)

// batchBytes ends a batch while its first packet is still in the cache.
const batchBytes = 256 << 10

// After a wait, packets come one at a time, up to the first with much data or this
// many. They are seldom followed at once, and looking costs a system call each time.
const (
	singles = 6
	ackSize = 128 // the most that headers alone come to
)

// reader is the state of a Read. It lives in the Device so that nothing is
// allocated for a call.
type reader struct {
	attempt  func(fd uintptr) bool // bound once, as is poll
	poll     func(fd uintptr)
	pollable bool // not so a packet socket, which tells of an error only once

	batch   []drivers.Packet
	n       int
	singles int // how many more packets come alone
	errno   syscall.Errno
	down    bool // a packet socket's interface went down, and no frame has arrived since

	polled []drivers.Packet // Poll's batch, and then what it got

	mu        sync.Mutex // guards the rest
	waiting   bool       // Read has found nothing, so it is Poll's turn
	headerLen int
	header    header
	spill     [1]byte // shows that a packet was too long, as the kernel does not
	vectors   [3]unix.Iovec
}

func (r *reader) init(offload bool) {
	if offload {
		r.headerLen = headerLen
	}
	r.attempt = r.tryRead
	r.poll = func(fd uintptr) {
		n, _ := r.fill(fd, r.polled) // an error will come again for Read
		r.polled = r.polled[:n]
	}
	r.vectors[0] = vector(r.header[:r.headerLen])
	r.vectors[2] = vector(r.spill[:])
}

// Read implements [drivers.Driver].
func (d *Device) Read(batch []drivers.Packet) (int, error) {
	if d.splitter != nil {
		return d.splitter.read(d, batch)
	}
	return d.read(batch)
}

func (d *Device) read(batch []drivers.Packet) (int, error) {
	r := &d.reader
	r.batch = batch
	r.n = 0
	r.errno = 0
	err := d.raw.Read(r.attempt)
	for err == nil && r.n == 0 && r.errno == unix.ENETDOWN {
		err = d.raw.Control(r.watchInterface)
		if err == nil && r.errno == 0 {
			err = d.raw.Read(r.attempt)
		}
	}
	r.batch = nil
	if r.n > 0 {
		return r.n, nil // an error will come again
	}
	return 0, d.explain(err, r.errno)
}

// tryRead returns false to wait for a packet.
func (r *reader) tryRead(fd uintptr) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	batch := r.batch
	if r.singles > 0 {
		batch = batch[:1]
		r.singles--
	}
	r.n, r.errno = r.fill(fd, batch)
	if r.down && r.errno == unix.EAGAIN {
		r.errno = unix.ENETDOWN // the poller would never hear of a deletion; see watchInterface
	}
	r.waiting = r.n == 0 && r.errno == unix.EAGAIN
	if r.waiting {
		r.singles = singles
		r.errno = 0
	} else if r.n == 1 && len(batch[0].Data) > ackSize {
		r.singles = 0
	}
	return !r.waiting
}

// Poll implements [drivers.Poller].
func (d *Device) Poll(batch []drivers.Packet) int {
	r := &d.reader
	if !r.pollable || !r.mu.TryLock() {
		return 0
	}
	defer r.mu.Unlock()
	r.polled = batch
	if !r.waiting || d.raw.Control(r.poll) != nil {
		return 0
	}
	return len(r.polled)
}

// fill reads the packets that are there, and returns what ended that, if an error did.
func (r *reader) fill(fd uintptr, batch []drivers.Packet) (n int, _ syscall.Errno) {
	for total := 0; n < len(batch) && total < batchBytes; {
		p := &batch[n]
		buffer := p.Data[:cap(p.Data)]
		r.vectors[1] = vector(buffer)
		size, errno := transfer(unix.SYS_READV, fd, r.vectors[:])
		size -= r.headerLen
		switch {
		case errno == unix.EINVAL && r.headerLen > 0:
			continue // the kernel has dropped a packet that no header can describe
		case errno == unix.ENETDOWN:
			r.down = true
			continue // the kernel says so only once, and ahead of the frames that are queued
		case errno != 0:
			return n, errno
		case size <= 0 || size > len(buffer):
			continue // the MTU has been raised behind our back
		}
		*p = drivers.Packet{Data: buffer[:size]}
		r.header.decode(p)
		n++
		total += size
	}
	return n, 0
}
