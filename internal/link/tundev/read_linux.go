package tundev

import (
	"errors"
	"math"
	"os"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/link/drops"
	"github.com/stackhost/stackhost/internal/link/offload"
)

// batchBytes ends a batch while its first packet is still in the cache.
const batchBytes = 256 << 10

// maxOversize holds the longest train of Linux's, which is eight times 65,535 bytes.
// Its memory is untouched unless such trains come.
const maxOversize = 512<<10 + 1<<10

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
	drops    drops.Counter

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
	// spill takes what the caller's buffer has no room for. The kernel would cut that off without a word.
	spill    []byte
	oversize offload.Divider
	vectors  [3]unix.Iovec
}

func (r *reader) init(hasHeader bool, info drivers.Info) {
	r.spill = make([]byte, 1)
	if hasHeader {
		r.headerLen = headerLen
		r.spill = make([]byte, maxOversize)
	}
	r.oversize.Ethernet = info.Framing == drivers.FramingEthernet
	r.attempt = r.tryRead
	r.poll = func(fd uintptr) {
		n, _ := r.fill(fd, r.polled) // an error will come again for Read
		r.polled = r.polled[:n]
	}
	r.vectors[0] = vector(r.header[:r.headerLen])
	r.vectors[2] = vector(r.spill)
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
	err := d.await()
	for err == nil && r.n == 0 && r.errno == unix.ENETDOWN {
		err = d.raw.Control(r.watchInterface)
		if err == nil && r.errno == 0 {
			err = d.await()
		}
	}
	r.batch = nil
	if r.n > 0 {
		return r.n, nil // an error will come again
	}
	return 0, d.explain(err, r.errno)
}

// await reads, and waits if it must. A deadline is how Poll ends that wait.
func (d *Device) await() error {
	for {
		err := d.raw.Read(d.reader.attempt)
		if err == nil || !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
		_ = d.file.SetReadDeadline(time.Time{}) // the next read meets the same error
	}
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
	if r.oversize.Pending() {
		// The rest of a train is ours, so the kernel will not wake Read for it.
		r.waiting = false
		r.singles = 0
		_ = d.file.SetReadDeadline(time.Unix(1, 0)) // it fails only after Close
	}
	return len(r.polled)
}

// fill reads the packets that are there, and returns what ended that, if an error did.
func (r *reader) fill(fd uintptr, batch []drivers.Packet) (n int, _ syscall.Errno) {
	for total := 0; n < len(batch) && total < batchBytes; {
		p := &batch[n]
		if r.oversize.Next(p) {
			n++
			total += len(p.Data)
			continue
		}
		buffer := p.Data[:cap(p.Data)]
		r.vectors[1] = vector(buffer)
		size, errno := transfer(unix.SYS_READV, fd, r.vectors[:])
		size -= r.headerLen
		switch {
		case errno == unix.EINVAL && r.headerLen > 0:
			r.drops.Add(drivers.In, drops.Malformed, 1) // the kernel has dropped a packet that no header can describe
			continue
		case errno == unix.ENETDOWN:
			r.down = true
			continue // the kernel says so only once, and ahead of the frames that are queued
		case errno != 0:
			return n, errno
		}
		if r.accept(p, size) {
			n++
			total += len(p.Data)
		}
	}
	return n, 0
}

// accept makes p the packet of size bytes that has been read into its buffer and the
// spill, or the start of it. It returns false if the packet is dropped.
func (r *reader) accept(p *drivers.Packet, size int) bool {
	room := cap(p.Data)
	*p = drivers.Packet{Data: p.Data[:min(max(size, 0), room)]}
	r.header.decode(p)
	longest := math.MaxUint16
	if r.oversize.Ethernet {
		longest += ethernetLen
	}
	var reason string
	switch {
	case size <= 0:
		reason = drops.Malformed
	case size == vlanStub && !r.pollable:
		reason = "vlan"
	case size <= room && (size <= longest || p.SegmentSize == 0):
		return true
	case p.SegmentSize == 0, size-room >= len(r.spill):
		reason = drops.TooBig // the MTU has been raised behind our back
	case r.oversize.Start(p, r.spill[:size-len(p.Data)]):
		return true
	default:
		reason = drops.Malformed
	}
	r.drops.Add(drivers.In, reason, 1)
	return false
}
