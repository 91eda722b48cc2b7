package stack

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/stackhost/stackhost/core"
)

// This file is how a stack stops.
//
// Every peer should get a reset, which can take longer than a link has room for at
// once. But a link may be stalled, and a faulty driver may never return from a call.
// So no caller touches a driver from the moment that the stack is closed. The links'
// writers send what is left, while one more goroutine waits for them for a limited time.

// patience is how long a closing stack waits: while no link takes a packet, and in all.
type patience struct{ stall, total time.Duration }

var (
	usualPatience   = patience{stall: time.Second, total: 5 * time.Second}
	hurriedPatience = patience{stall: 100 * time.Millisecond, total: time.Second}
)

// closing is the state of a stack that is closed. Stack.mu guards it.
type closing struct {
	cause    error
	finished chan struct{} // closed when Close may return
	result   error         // for the call that closed the stack

	patience   patience
	since      core.Time // from when patience.total counts
	progressAt core.Time // from when patience.stall counts
	changed    condition
	// ignoreStall says that no packet is being waited for, so only patience.total counts.
	ignoreStall bool

	linksClosed bool // nothing more is written
	ended       bool // the drivers are closed, and the links' goroutines have returned
}

// Close resets all connections, closes the listeners and the drivers, and waits
// for the stack's goroutines. Blocked calls return net.ErrClosed. Data that has
// been written but not yet delivered is lost; see [Stack.Shutdown].
//
// If a link has no room for the resets, Close waits for up to five seconds, or until
// no link has taken a packet for one. It waits no longer than that again for a driver
// that does not return from a call, and then says so in its error.
func (s *Stack) Close() error { return s.close(context.Background()) }

// Shutdown closes the listeners, waits until every connection has ended or ctx has,
// and then does as Close. Once ctx has ended, Close's five seconds are one, and its
// one second is 100 ms.
func (s *Stack) Shutdown(ctx context.Context) error {
	s.mu.Lock()
	for _, l := range s.engine.Listeners() {
		l.Watcher.(*listenerWatcher).close()
	}
	if s.idle == nil {
		s.idle = make(chan struct{})
	}
	idle := s.idle
	s.schedule() // which leaves the resets to the writers, in case a driver blocks
	s.mu.Unlock()

	var err error
	select {
	case <-idle:
	case <-s.done:
	case <-ctx.Done():
		err = ctx.Err()
	}
	return errors.Join(err, s.close(ctx))
}

// Done returns a channel that is closed when the stack has stopped: by Close, or
// because a link failed.
func (s *Stack) Done() <-chan struct{} { return s.done }

// Err returns the failure of a link that stopped the stack, or nil.
func (s *Stack) Err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.closing.cause
}

func (s *Stack) close(ctx context.Context) error {
	s.mu.Lock()
	first := !s.closed
	s.beginClose(nil)
	s.mu.Unlock()

	defer context.AfterFunc(ctx, s.hurry)()
	<-s.closing.finished
	if !first {
		return nil
	}
	return s.closing.result
}

// fail stops the stack because of l, unless it is closed already. It needs the lock.
func (s *Stack) fail(l *link, err error) {
	l.failed = true
	s.beginClose(fmt.Errorf("link %s: %w", l.name, err))
	s.closing.changed.wakeAll(s)
}

func (s *Stack) beginClose(cause error) {
	if s.closed {
		return
	}
	s.closed = true
	s.closing.cause = cause
	s.closing.finished = make(chan struct{})
	s.setPatience(usualPatience)
	go s.finishClose()
}

func (s *Stack) hurry() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.setPatience(hurriedPatience)
}

// setPatience starts the waiting times afresh.
func (s *Stack) setPatience(p patience) {
	c := &s.closing
	c.patience = p
	c.since = s.now()
	c.progressAt = c.since
	c.changed.wakeAll(s)
}

// noteWritten follows each write of n packets to a link of a closed stack.
func (s *Stack) noteWritten(now core.Time, n int) {
	if n > 0 {
		s.closing.progressAt = now
	}
	s.closing.changed.wakeAll(s)
}

func (s *Stack) finishClose() {
	c := &s.closing
	s.mu.Lock()
	defer close(c.finished)
	defer s.mu.Unlock()

	// What calls have just written goes first, since a reset would discard it.
	s.engine.Tick(s.now()) // which also sends what calls have delegated
	stalled := s.awaitClose(func() bool { return !slices.ContainsFunc(s.links, s.isSending) })
	for _, l := range s.links {
		l.stuck = stalled && l.writing
	}

	s.engine.AbortAll(s.now())
	s.setPatience(c.patience)
	s.awaitClose(func() bool { return !slices.ContainsFunc(s.links, s.hasBacklog) })

	c.linksClosed = true
	s.batchWritten.wakeAll(s)
	s.wakers.close()
	if s.timer != nil {
		s.timer.Stop()
	}
	s.closeDrivers()
}

func (s *Stack) isReady(l *link) bool   { return s.engine.Ready(l.index) }
func (s *Stack) isSending(l *link) bool { return l.writing || s.isReady(l) }

func (s *Stack) hasBacklog(l *link) bool {
	if l.stuck && l.writing {
		return false
	}
	return s.isSending(l) || !l.failed && s.engine.Backlogged(l.index)
}

// closeDrivers closes each driver, and waits for them and the links' goroutines.
func (s *Stack) closeDrivers() {
	c := &s.closing
	errs := make([]error, len(s.links))
	closeDone := sync.OnceFunc(func() { close(s.done) })
	var drivers sync.WaitGroup
	for i, l := range s.links {
		drivers.Go(func() { errs[i] = l.close() })
	}
	go func() {
		drivers.Wait()
		closeDone()
		s.running.Wait()
		s.mu.Lock()
		defer s.mu.Unlock()
		c.ended = true
		c.changed.wakeAll(s)
	}()

	// A driver can take a while to close in good order, but not one that is stuck already.
	s.setPatience(c.patience)
	c.ignoreStall = s.writingLink() == nil
	s.awaitClose(func() bool { return c.ended && s.writingLink() == nil })
	closeDone()
	switch stuck := s.writingLink(); {
	case stuck != nil:
		c.result = fmt.Errorf("link %s: its driver has not returned from Write", stuck.name)
	case c.ended:
		c.result = errors.Join(errs...)
	default:
		c.result = errors.New("a link's driver has not returned from Close, Read or WaitWritable")
	}
}

// awaitClose waits until done, or until its patience has run out. It reports
// whether that was because no link took a packet.
func (s *Stack) awaitClose(done func() bool) (stalled bool) {
	c := &s.closing
	for {
		s.schedule()
		now := s.now()
		end := c.since + c.patience.total
		if done() || now >= end {
			return false
		}
		if now >= c.progressAt+c.patience.stall {
			writerIsLate := !c.linksClosed && slices.ContainsFunc(s.links, s.isReady)
			if !c.ignoreStall && !writerIsLate {
				return true
			}
			c.progressAt = now
		}
		c.changed.deadline = min(end, c.progressAt+c.patience.stall)
		c.changed.wait(s, now)
	}
}
