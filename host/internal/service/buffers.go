package service

import (
	"slices"
	"sync"
	"time"
)

// This file keeps the services' buffers within the stack's memory limit.
//
// A service that is blocked in Write holds its buffer for as long as the peer likes.
// So every buffer is counted, and the larger it is, the sooner it is refused: peers
// that do not read can pin only a part of the limit this way. Nobody waits for a
// buffer. The least size is always granted, which keeps every connection moving.
//
// A buffer that is given back is kept for the next connection, which then needs neither
// an allocation nor the stack's lock. It stays counted until a sweep finds it unused.

const (
	// leastBuffer is what the stack takes in one Write when its memory is short. A
	// few bytes more would cost a round trip of their own.
	leastBuffer  = 4000
	mediumBuffer = 32 << 10
	bulkBuffer   = 256 << 10

	sweepPause = 500 * time.Millisecond
)

// Memory is the count that buffers are entered in, as on a stack.
type Memory interface {
	Reserve(least, most int) int
	Release(n int)
}

// Buffers lends memory to all the services of one stack.
type Buffers struct {
	memory Memory
	limit  int

	mu                  sync.Mutex
	reserved            int
	least, medium, bulk spares
	sweeping            bool // a sweep is due
}

// spares is the buffers of one size that nobody has.
type spares struct {
	list   [][]byte
	unused int // how many at the start of list have lain there since the last sweep
}

// NewBuffers returns buffers that count in memory, which has this limit.
func NewBuffers(memory Memory, limit int) *Buffers { return &Buffers{memory: memory, limit: limit} }

func (b *Buffers) sparesOf(size int) *spares {
	switch size {
	case leastBuffer:
		return &b.least
	case mediumBuffer:
		return &b.medium
	}
	return &b.bulk
}

// get returns a medium buffer, or one of the least size if memory is short.
func (b *Buffers) get() []byte {
	if buf := b.tryGet(mediumBuffer); buf != nil {
		return buf
	}
	return b.tryGet(leastBuffer)
}

// tryGet returns nil if there is no room for a buffer of this size.
func (b *Buffers) tryGet(size int) []byte {
	if buf := b.takeSpare(size); buf != nil {
		return buf
	}
	if !b.reserve(size) {
		return nil
	}
	return make([]byte, size)
}

func (b *Buffers) takeSpare(size int) []byte {
	b.mu.Lock()
	defer b.mu.Unlock()
	s := b.sparesOf(size)
	last := len(s.list) - 1
	if last < 0 {
		return nil
	}
	buf := s.list[last]
	s.list = slices.Delete(s.list, last, last+1)
	s.unused = min(s.unused, last)
	return buf
}

// put takes back what get or tryGet has returned.
func (b *Buffers) put(buf []byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	s := b.sparesOf(len(buf))
	s.list = append(s.list, buf)
	if !b.sweeping {
		b.sweeping = true
		time.AfterFunc(sweepPause, b.sweep)
	}
}

// sweep frees the spares that nobody has needed since the sweep before.
func (b *Buffers) sweep() {
	b.mu.Lock()
	freed := 0
	b.sweeping = false
	for _, size := range []int{leastBuffer, mediumBuffer, bulkBuffer} {
		s := b.sparesOf(size)
		freed += s.unused * size
		s.list = slices.Delete(s.list, 0, s.unused)
		s.unused = len(s.list)
		b.sweeping = b.sweeping || s.unused > 0
	}
	if b.sweeping {
		time.AfterFunc(sweepPause, b.sweep)
	}
	b.mu.Unlock()
	if freed > 0 {
		b.release(freed)
	}
}

// reserve counts n bytes, and reports whether there was room for them.
func (b *Buffers) reserve(n int) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	share := b.limit / 2
	if n >= bulkBuffer {
		share = b.limit / 4
	}
	if n > leastBuffer && b.reserved+n > share {
		return false
	}
	least := 0
	if n <= leastBuffer {
		least = n
	}
	if granted := b.memory.Reserve(least, n); granted < n {
		b.memory.Release(granted)
		return false
	}
	b.reserved += n
	return true
}

// release gives back what reserve has counted.
func (b *Buffers) release(n int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.reserved -= n
	b.memory.Release(n)
}
