// Package bell wakes a goroutine by way of the runtime's network poller, as the
// kernel does one that waits on a socket.
//
// A channel or a sync.Cond also starts a second thread, in case the waker has more
// to do. When the waker is about to wait itself, that thread is wasted, and costs
// more than a small packet's whole way through TCP.
package bell

import (
	"os"
	"sync/atomic"
	"syscall"
	"time"
)

// Bell is waited on by one goroutine at a time. Its other methods need a lock.
type Bell struct {
	file    *os.File
	raw     syscall.RawConn
	rung    atomic.Bool
	heard   func(uintptr) bool // bound once
	hurried bool
}

// New returns a bell. It fails with [errors.ErrUnsupported] except on Linux.
func New() (*Bell, error) {
	file, err := open()
	if err != nil {
		return nil, err
	}
	b := &Bell{file: file}
	b.raw, _ = file.SyscallConn() // it fails only for a nil file
	b.heard = func(uintptr) bool { return b.rung.Load() }
	return b, nil
}

// Wait returns once the bell has been rung or closed.
func (b *Bell) Wait() { _ = b.raw.Read(b.heard) }

// Ring has the waiter run by the first thread that runs out of work.
func (b *Bell) Ring() {
	b.rung.Store(true)
	_ = b.raw.Control(signal) // if it is closed, the waiter has gone
}

// RingNow has the waiter run at once, as a sync.Cond does. It may follow Ring.
func (b *Bell) RingNow() {
	b.hurried = true
	_ = b.file.SetReadDeadline(time.Unix(1, 0))
}

// Reset readies the bell for another Wait.
func (b *Bell) Reset() {
	if b.rung.Store(false); b.hurried {
		b.hurried = false
		_ = b.file.SetReadDeadline(time.Time{})
	}
}

// Close frees the bell's descriptor.
func (b *Bell) Close() error { return b.file.Close() }
