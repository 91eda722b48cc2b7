package tundev

import (
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/link/drops"
)

// Device is an open TUN or TAP device or packet socket, and a [drivers.Reporter].
//
// It waits in the runtime's poller, not in a system call, so that the goroutine
// which a packet wakes can run on the reader's thread as soon as that is idle.
type Device struct {
	name        string
	kind        string // what errors call it
	info        drivers.Info
	persistent  bool
	file        *os.File
	raw         syscall.RawConn
	host        hostSide
	observer    *observer     // nil unless the namespace of a TUN or TAP device can be seen
	kernelDrops func() uint64 // returns those since its last call; may be nil

	splitter *splitter // nil unless trains must be cut on their way in
	reader   reader
	writer   writer

	closed  atomic.Bool
	closing sync.Once
}

// Name returns the device's name in its namespace.
func (d *Device) Name() string { return d.name }

// File returns the device's own descriptor, not a copy, for passing to [FromFile].
// Closing it leaves the device as it is to the holders of copies.
func (d *Device) File() *os.File { return d.file }

// Info implements [drivers.Driver].
func (d *Device) Info() drivers.Info { return d.info }

// Stats implements [drivers.Reporter].
func (d *Device) Stats() drivers.Stats {
	if d.kernelDrops != nil {
		d.reader.drops.Add(drivers.In, drops.KernelQueue, d.kernelDrops())
	}
	return d.reader.drops.Stats()
}

// SendsAtOnce tells a stack that Write has the result of every send, so that it need
// not keep asking for Stats, which is a question to the kernel.
func (*Device) SendsAtOnce() {}

// Close removes a device that Open made, and leaves any other as Open found it.
func (d *Device) Close() (err error) {
	d.closing.Do(func() {
		d.closed.Store(true)
		if d.persistent {
			// Its next user may not expect offloaded packets.
			_ = d.raw.Control(func(fd uintptr) { disableOffload(int(fd)) })
		}
		if d.observer != nil {
			d.observer.close()
		}
		err = errors.Join(d.file.Close(), d.host.restore())
	})
	return err
}

// explain turns the outcome of a call into the driver's error: waitErr is the
// poller's, errno the kernel's.
func (d *Device) explain(waitErr error, errno syscall.Errno) error {
	switch {
	case waitErr == nil && errno == 0:
		return nil
	case d.closed.Load():
		return net.ErrClosed
	case errno == unix.EAGAIN:
		return drivers.ErrFull
	case errno == unix.EIO, errno == unix.ENETDOWN:
		return fmt.Errorf("%s %s is down (%w); bring it up: ip link set %[2]s up", d.kind, d.name, errno)
	case errno == unix.EBADFD, errno == unix.ENXIO, waitErr != nil:
		// The poller, which has no deadline, fails for nothing else.
		return fmt.Errorf("%s %s has been deleted (%w)", d.kind, d.name, unix.EBADFD)
	}
	return fmt.Errorf("%s %s: %w", d.kind, d.name, errno)
}

// transfer is readv or writev. The descriptor never blocks, so the scheduler is
// not told: it would wake its monitor thread, and hand our processor to another
// thread during a long copy.
func transfer(call, fd uintptr, vectors []unix.Iovec) (int, syscall.Errno) {
	for {
		n, _, errno := unix.RawSyscall(call, fd, uintptr(unsafe.Pointer(&vectors[0])), uintptr(len(vectors)))
		if errno != unix.EINTR {
			return int(n), errno
		}
	}
}

func vector(b []byte) unix.Iovec {
	v := unix.Iovec{Base: unsafe.SliceData(b)}
	v.SetLen(len(b))
	return v
}
