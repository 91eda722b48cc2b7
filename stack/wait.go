package stack

import (
	"math"
	"sync"
	"time"

	"github.com/stackhost/stackhost/core"
)

// This file is how Read, Write, Accept and Dial block.
//
// A call that cannot go on waits on a condition, which releases Stack.mu meanwhile.
// The engine says that something has changed by calling a Watcher, which wakes the
// condition's calls, and each looks again.
//
// Waiting takes a sync.Cond and a timer. Of a million connections most have no call
// waiting, so a condition is only two words. It borrows the rest, a waitQueue, from
// the stack for as long as a call waits.

// condition is a condition variable with a deadline. Its lock is Stack.mu.
type condition struct {
	deadline core.Time  // zero for none
	queue    *waitQueue // nil while no call waits
}

// waitQueue holds the calls that wait on one condition.
type waitQueue struct {
	cond  sync.Cond
	timer *time.Timer  // for the owner's deadline; made when first needed
	owner *condition   // nil while the queue is spare
	waker *pooledWaker // one of the calls waits on this instead of cond, unless it is nil
	wakes uint         // counts the calls of wakeAll
	next  *waitQueue   // in the pool
}

// queuePool is a stack's wait queues. Stack.mu guards it.
type queuePool struct {
	spare *waitQueue
	inUse int
}

func (p *queuePool) lend(to *condition, mu *sync.Mutex) {
	q := p.spare
	if q == nil {
		q = &waitQueue{cond: sync.Cond{L: mu}}
	}
	p.spare = q.next
	p.inUse++
	q.next = nil
	q.owner = to
	to.queue = q
}

func (p *queuePool) takeBack(q *waitQueue) {
	q.owner.queue = nil
	q.owner = nil
	q.next = p.spare
	p.spare = q
	p.inUse--
}

func (c *condition) hasWaiters() bool { return c.queue != nil }

func (c *condition) expired(now core.Time) bool { return c.deadline != 0 && now >= c.deadline }

func (c *condition) setDeadline(s *Stack, t time.Time) {
	c.deadline = 0
	if !t.IsZero() {
		now := s.now()
		left := min(time.Until(t), math.MaxInt64-now)
		c.deadline = max(now+left, 1)
	}
	c.wakeAll(s)
}

// wait releases Stack.mu until wakeAll or the deadline. It may also return early,
// so the caller must loop. Like [Stack.flushAndUnlock], it first writes to the links.
func (c *condition) wait(s *Stack, now core.Time) {
	if s.writeLinks() {
		return // the lock was released, so what the caller saw may have changed
	}
	if c.queue == nil {
		s.queues.lend(c, &s.mu)
	}
	if c.deadline != 0 {
		c.queue.wakeAfter(s, c.deadline-now)
	}
	s.schedule()
	c.queue.wait(s, now)
}

// wakeAll wakes every call that waits.
func (c *condition) wakeAll(s *Stack) {
	q := c.queue
	if q == nil {
		return
	}
	if q.timer != nil {
		q.timer.Stop()
	}
	q.wakes++
	if q.waker != nil {
		s.wakers.wake(q.waker)
	}
	q.cond.Broadcast()
	s.queues.takeBack(q)
}

// wakeAfter sets the queue's timer. One that fires too late to be stopped wakes the
// queue's next owner early, which does no harm.
func (q *waitQueue) wakeAfter(s *Stack, d time.Duration) {
	if q.timer != nil {
		q.timer.Reset(d)
		return
	}
	q.timer = time.AfterFunc(d, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if q.owner != nil {
			q.owner.wakeAll(s)
		}
	})
}

// wait blocks on a waker if it can get one (see wakers.go), and otherwise on cond.
func (q *waitQueue) wait(s *Stack, now core.Time) {
	wakes := q.wakes
	if q.waker == nil {
		if w := s.wakers.lend(q, now); w != nil {
			s.mu.Unlock()
			w.Wait()
			s.mu.Lock()
			s.wakers.takeBack(w)
		}
	}
	if q.wakes == wakes { // there was no waker, or the call was evicted from it
		q.cond.Wait()
	}
}
