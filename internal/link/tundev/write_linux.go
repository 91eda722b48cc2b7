package tundev

import (
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/link/offload"
)

// maxVectors is the most pieces that writev takes.
const maxVectors = 1024

// writer is the state of a Write. It lives in the Device so that nothing is
// allocated for a call.
type writer struct {
	attempt func(fd uintptr) // drain, bound once
	offload bool
	header  header
	vectors []unix.Iovec
	flat    []byte // a packet in one piece
	cutter  offload.Cutter
	joiner  *joiner  // nil unless the kernel takes BIG TCP
	advisor *advisor // nil if trains are joined whatever their destination

	// writev is replaced by tests, to play a kernel that refuses offloads.
	writev func(fd uintptr, vectors []unix.Iovec) syscall.Errno

	batch []drivers.Packet
	n     int
	errno syscall.Errno
}

func (w *writer) init(offload bool, info drivers.Info) {
	w.offload = offload
	w.attempt = w.drain
	if info.Framing == drivers.FramingEthernet {
		w.cutter.LinkHeader = ethernetLen
	}
	w.writev = func(fd uintptr, vectors []unix.Iovec) syscall.Errno {
		_, errno := transfer(unix.SYS_WRITEV, fd, vectors)
		return errno
	}
}

// Write implements [drivers.Driver].
func (d *Device) Write(batch []drivers.Packet) (int, error) {
	w := &d.writer
	w.batch = batch
	w.n = 0
	w.errno = 0
	// Not raw.Write, whose lock WaitWritable holds while it waits.
	err := d.raw.Control(w.attempt)
	w.batch = nil
	return w.n, d.explain(err, w.errno)
}

func (w *writer) drain(fd uintptr) {
	for w.n < len(w.batch) {
		n := w.sendJoined(fd)
		if n == 0 {
			w.errno = w.sendOne(fd, &w.batch[w.n])
			if w.errno != 0 {
				return
			}
			n = 1
		}
		w.n += n
	}
}

// sendJoined writes the next few packets as one, and returns how many. It returns
// zero if they do not join, or if the kernel refuses, as it may when short of memory.
func (w *writer) sendJoined(fd uintptr) int {
	rest := w.batch[w.n:]
	if w.joiner == nil || !mayJoin(rest) {
		return 0
	}
	if w.advisor != nil && !w.advisor.helps(destination(&rest[0])) {
		return 0
	}
	p, n := w.joiner.join(rest)
	if n == 1 {
		return 0
	}
	defer clear(p.Tail)
	if !w.header.encode(p, 0) || w.send(fd, p.Data, p.Tail) != 0 {
		return 0
	}
	return n
}

func (w *writer) sendOne(fd uintptr, p *drivers.Packet) syscall.Errno {
	offloaded := p.Checksum == drivers.ChecksumPartial
	tooShort := len(p.Data) < max(1, w.cutter.LinkHeader)
	unsupported := offloaded && !w.offload
	if tooShort || unsupported || !w.header.encode(p, w.cutter.LinkHeader) {
		return unix.EINVAL
	}
	errno := w.send(fd, p.Data, p.Tail)
	if errno == unix.EINVAL && offloaded {
		return w.sendPlain(fd, p)
	}
	return errno
}

// send writes one packet, behind w.header if the device takes one.
func (w *writer) send(fd uintptr, data []byte, tail [][]byte) syscall.Errno {
	if len(tail) > maxVectors-2 {
		w.flat = (&drivers.Packet{Data: data, Tail: tail}).AppendTo(w.flat[:0])
		data = w.flat
		tail = nil
	}
	v := w.vectors[:0]
	if w.offload {
		v = append(v, vector(w.header[:]))
	}
	v = append(v, vector(data))
	for _, piece := range tail {
		v = append(v, vector(piece))
	}
	errno := w.writev(fd, v)
	clear(v)
	w.vectors = v
	return errno
}

// sendPlain does the offloaded work itself, for kernels that agree to offloads
// and then refuse them. Each packet is still offered whole first, so that one odd
// refusal does not slow the link for good. After an error the caller sends all of
// p again, and TCP discards what arrives twice.
func (w *writer) sendPlain(fd uintptr, p *drivers.Packet) syscall.Errno {
	w.header = header{}
	for packet := range w.cutter.Packets(p) {
		if errno := w.send(fd, packet, nil); errno != 0 {
			return errno
		}
	}
	return 0
}

// WaitWritable implements [drivers.Driver].
func (d *Device) WaitWritable() error {
	return d.explain(d.raw.Write(func(fd uintptr) bool {
		// After a failure too, Write is worth repeating: it will say what is wrong.
		n, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLOUT}}, 0)
		return n > 0 || err != nil
	}), 0)
}
