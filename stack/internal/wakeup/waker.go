// Package wakeup wakes a goroutine by way of the runtime's network poller, as the
// kernel does one that waits on a socket.
//
// A channel or a sync.Cond also starts a second thread, in case the goroutine that
// signals has more to do. When that goroutine is about to wait itself, the thread is
// wasted, and it costs more than a small packet's whole way through TCP.
package wakeup

import (
	"os"
	"sync/atomic"
	"syscall"
	"time"
)

// Waker is an eventfd that one goroutine at a time waits on. The caller must hold
// a lock of its own around every method but Wait.
type Waker struct {
	file    *os.File
	raw     syscall.RawConn
	woken   atomic.Bool
	isWoken func(uintptr) bool // bound once, so that Wait does not allocate
	expired bool               // WakeNow has set a deadline in the past
}

// New returns a Waker. It fails with [errors.ErrUnsupported] except on Linux.
func New() (*Waker, error) {
	file, err := open()
	if err != nil {
		return nil, err
	}
	w := &Waker{file: file}
	w.raw, _ = file.SyscallConn() // it fails only for a nil file
	w.isWoken = func(uintptr) bool { return w.woken.Load() }
	return w, nil
}

// Wait returns after WakeLater, WakeNow or Close.
func (w *Waker) Wait() { _ = w.raw.Read(w.isWoken) }

// WakeLater has the waiter run by the first thread that runs out of work.
func (w *Waker) WakeLater() {
	w.woken.Store(true)
	_ = w.raw.Control(signal) // if it is closed, the waiter has gone
}

// WakeNow has the waiter run at once, as a sync.Cond does. It may follow WakeLater.
func (w *Waker) WakeNow() {
	w.expired = true
	_ = w.file.SetReadDeadline(time.Unix(1, 0))
}

// Reset readies w for another Wait.
func (w *Waker) Reset() {
	w.woken.Store(false)
	if w.expired {
		w.expired = false
		_ = w.file.SetReadDeadline(time.Time{})
	}
}

// Close frees the descriptor.
func (w *Waker) Close() error { return w.file.Close() }
