package stack

import (
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/stack/internal/wakeup"
)

// This file runs a woken call on the thread that read its packet.
//
// In an exchange of requests and answers, a link's reader gets one small packet,
// wakes one Read, and goes back to waiting. With a sync.Cond the Go runtime starts a
// second thread for that Read, although the reader's thread is about to fall idle.
// Starting it costs more than the packet's whole way through TCP.
//
// So a call waits on a [wakeup.Waker] if it can get one. A lone packet wakes it
// lazily, and the reader's thread picks it up when it next polls the network. Any
// other cause wakes it at once. Each waker takes a descriptor, so a stack has only a
// few, for the calls that began to wait most recently. The rest use the sync.Cond.
const (
	maxWakers = 4
	// minLease is how long a call keeps its waker while others want one. It is also
	// the least time between two evictions.
	minLease = time.Millisecond
	// maxLazyWait is how long a woken call is left for the reader's thread, if that
	// keeps getting lone packets and so does not poll. See beginBatch.
	maxLazyWait = time.Millisecond
)

// wakerPool is a stack's wakers. Stack.mu guards it.
type wakerPool struct {
	wakers    []pooledWaker
	evictedAt core.Time
	// lonePacketAt is when the packet in hand arrived, if it came alone and has not
	// woken a call yet. Otherwise it is zero.
	lonePacketAt core.Time
}

type pooledWaker struct {
	*wakeup.Waker
	lent   bool
	lentAt core.Time
	// queue is where its call waits. It is nil once the call has been woken.
	queue *waitQueue
	// lazySince is when the call was left for the reader's thread, or zero.
	lazySince core.Time
}

// detach parts w from the queue that it serves.
func (w *pooledWaker) detach() {
	w.queue.waker = nil
	w.queue = nil
}

// open makes the wakers, or as many as can be had: a stack works without them.
func (p *wakerPool) open() {
	for len(p.wakers) < maxWakers {
		w, err := wakeup.New()
		if err != nil {
			return
		}
		p.wakers = append(p.wakers, pooledWaker{Waker: w})
	}
}

func (p *wakerPool) close() {
	for _, w := range p.wakers {
		_ = w.Close()
	}
	p.wakers = nil
}

// lend gives q a waker if one is free. If none is, it may evict the call that has
// had one longest, so that the next caller finds it free.
func (p *wakerPool) lend(q *waitQueue, now core.Time) *pooledWaker {
	var oldest *pooledWaker
	for i := range p.wakers {
		w := &p.wakers[i]
		if !w.lent {
			w.lent = true
			w.lentAt = now
			w.queue = q
			q.waker = w
			return w
		}
		if w.queue != nil && (oldest == nil || w.lentAt < oldest.lentAt) {
			oldest = w
		}
	}
	if oldest != nil && now-max(p.evictedAt, oldest.lentAt) >= minLease {
		p.evictedAt = now
		oldest.detach()
		oldest.WakeNow() // its call moves to the sync.Cond
	}
	return nil
}

// takeBack frees a waker whose Wait has returned.
func (p *wakerPool) takeBack(w *pooledWaker) {
	w.Reset()
	if w.queue != nil {
		w.detach()
	}
	w.lent = false
	w.lazySince = 0
}

// wake ends the wait on w. A thread runs one call at a time, so only the first call
// that a lone packet wakes is left for the reader's thread.
func (p *wakerPool) wake(w *pooledWaker) {
	w.detach()
	if p.lonePacketAt == 0 {
		w.WakeNow()
		return
	}
	w.lazySince = p.lonePacketAt
	p.lonePacketAt = 0
	w.WakeLater()
}

// beginBatch comes before a batch of packets is run. A reader that keeps finding
// more to do does not poll, so it must now hurry the calls that it woke lazily.
func (p *wakerPool) beginBatch(now core.Time, lone bool) {
	for i := range p.wakers {
		w := &p.wakers[i]
		if w.lazySince == 0 {
			continue
		}
		if !lone || now-w.lazySince > maxLazyWait {
			w.lazySince = 0
			w.WakeNow()
		}
	}
	if lone {
		p.lonePacketAt = now
	}
}

func (p *wakerPool) endBatch() { p.lonePacketAt = 0 }
