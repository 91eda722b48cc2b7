package core

import (
	"slices"
	"sync"
)

const (
	chunkSize  = 32 << 10
	bufferSize = 4 << 10 // of the struct
	smallSize  = bufferSize - 96
)

type chunk [chunkSize]byte

// buffer holds a run of bytes, addressed by offset from its front. It may have
// holes, which cost no memory. A connection has one only while it holds data.
type buffer struct {
	ring  []*chunk // its length is a power of two
	first int      // where in ring the front chunk is
	slots int      // how many places of ring are in use; zero while small serves
	head  int      // where in the front chunk, or small, the front byte is

	// borrowed, unless nil, is the sender's own memory, and holds the bytes from
	// offset borrowedAt on.
	borrowed   []byte
	borrowedAt int
	// setAside is the memory that is counted for the copy which keep may have to make.
	setAside int32
	// blank says that all the bytes are zero, and that none is stored.
	blank bool

	small [smallSize]byte
}

var (
	bufferPool = sync.Pool{New: func() any { return new(buffer) }}
	chunkPool  = sync.Pool{New: func() any { return new(chunk) }}
)

// blankChunk stands for any part of a blank buffer. Nothing writes to it.
var blankChunk chunk

// memory accounts for the buffers of an Env. What they give up is retired, not
// reused, while a segment on its way to the link may still point into it.
type memory struct {
	used, limit           int
	reserved              int // the part of used that is the application's
	retiredBuffers        []*buffer
	retiredChunks         []*chunk
	oldBuffers, oldChunks int // how many of those were retired before the last Reclaim
}

// Reclaim allows the reuse of the memory that connections had given up by its
// previous call. No Payload that Output returned before that call may be in use.
//
// Engine only.
func (e *Env) Reclaim() {
	m := &e.memory
	if len(m.retiredBuffers)+len(m.retiredChunks) == 0 {
		return
	}
	m.retiredBuffers = reclaim(&bufferPool, m.retiredBuffers, m.oldBuffers)
	m.retiredChunks = reclaim(&chunkPool, m.retiredChunks, m.oldChunks)
	m.oldBuffers = len(m.retiredBuffers)
	m.oldChunks = len(m.retiredChunks)
}

// Reserve counts memory that the application holds against the limit: up to most
// bytes, as far as they fit, and least in any case. It returns the amount.
//
// Engine only.
func (e *Env) Reserve(least, most int) int {
	m := &e.memory
	n := max(min(most, m.limit-m.used), least, 0)
	m.used += n
	m.reserved += n
	return n
}

// Release gives back n bytes from Reserve, or as many as are reserved.
//
// Engine only.
func (e *Env) Release(n int) {
	m := &e.memory
	n = min(max(n, 0), m.reserved)
	m.used -= n
	m.reserved -= n
}

// maxRetired bounds what one slow write to a link can keep from being freed.
const maxRetired = 512

// retire adds item to retired, or leaves it to the garbage collector.
func retire[T any](retired []*T, item *T) []*T {
	if len(retired) == maxRetired {
		return retired
	}
	return append(retired, item)
}

func reclaim[T any](pool *sync.Pool, retired []*T, n int) []*T {
	for _, item := range retired[:n] {
		pool.Put(item)
	}
	return slices.Delete(retired, 0, n)
}

func (m *memory) short() bool { return m.used >= m.limit }

func (m *memory) newBuffer() *buffer {
	m.used += bufferSize
	return bufferPool.Get().(*buffer)
}

// copyCost returns the most memory that storing n more bytes can add to a buffer.
func copyCost(n int) int { return n + chunkSize + bufferSize }

func (m *memory) mayBorrow(n int) bool { return m.used+bufferSize+copyCost(n) <= m.limit }

// borrow is write without the copy, at the end of *bp. It lasts until keep. Many
// connections can borrow at once, so the copy's memory is counted from the start.
func (m *memory) borrow(bp **buffer, at int, p []byte) {
	if *bp == nil {
		*bp = m.newBuffer()
	}
	b := *bp
	b.borrowed = p
	b.borrowedAt = at
	b.setAside = int32(copyCost(len(p)))
	m.used += int(b.setAside)
}

func (m *memory) endLoan(b *buffer) {
	m.used -= int(b.setAside)
	b.setAside = 0
	b.borrowed = nil
}

// keep copies what *bp still borrows before offset end.
func (m *memory) keep(bp **buffer, end int) {
	b := *bp
	if b == nil || b.borrowed == nil {
		return
	}
	p := b.borrowed[:max(end-b.borrowedAt, 0)]
	at := b.borrowedAt
	m.endLoan(b)
	if at == 0 {
		m.free(bp) // its head means nothing any more
	}
	for len(p) > 0 {
		n := m.write(bp, at, p, true)
		p = p[n:]
		at += n
	}
}

// write copies p to offset at of *bp, making the buffer if need be, and returns
// how much it took. When memory is short, only a write that is vital to the
// connection's progress gets any more, and then the least that holds a byte.
func (m *memory) write(bp **buffer, at int, p []byte, vital bool) int {
	if *bp == nil {
		if m.short() && !vital {
			return 0
		}
		*bp = m.newBuffer()
	}
	b := *bp
	at += b.head
	if b.slots == 0 {
		if at+len(p) <= smallSize || m.short() && at < smallSize {
			return copy(b.small[at:], p)
		}
		front := m.chunk(b, 0, vital)
		if front == nil {
			return 0
		}
		if at > 0 || len(p) < smallSize {
			copy(front[:], b.small[:])
		}
	}
	n := 0
	for n < len(p) {
		c := m.chunk(b, (at+n)/chunkSize, vital && n == 0)
		if c == nil {
			break
		}
		n += copy(c[(at+n)%chunkSize:], p[n:])
	}
	return n
}

// chunk returns the ith chunk of b, or nil if it is absent and may not be had.
func (m *memory) chunk(b *buffer, i int, vital bool) *chunk {
	if i < b.slots && *b.slot(i) != nil {
		return *b.slot(i)
	}
	if m.short() && !vital {
		return nil
	}
	for i >= len(b.ring) {
		ring := make([]*chunk, max(8, 2*len(b.ring)))
		for j := range b.slots {
			ring[j] = *b.slot(j)
		}
		b.ring = ring
		b.first = 0
	}
	c := chunkPool.Get().(*chunk)
	*b.slot(i) = c
	b.slots = max(b.slots, i+1)
	m.used += chunkSize
	return c
}

func (b *buffer) slot(i int) **chunk { return &b.ring[(b.first+i)&(len(b.ring)-1)] }

// piece returns as many of the n bytes at offset at as lie side by side.
func (b *buffer) piece(at, n int) []byte {
	if b.blank {
		return blankChunk[:min(n, chunkSize)]
	}
	if b.borrowed != nil {
		if at >= b.borrowedAt {
			return b.borrowed[at-b.borrowedAt:][:n]
		}
		n = min(n, b.borrowedAt-at)
	}
	at += b.head
	if b.slots == 0 {
		return b.small[at : at+n]
	}
	p := (*b.slot(at / chunkSize))[at%chunkSize:]
	return p[:min(n, len(p))]
}

// appendPieces appends the n bytes at offset at to list, without copying them.
func (b *buffer) appendPieces(list [][]byte, at, n int) [][]byte {
	for n > 0 {
		p := b.piece(at, n)
		list = append(list, p)
		at += len(p)
		n -= len(p)
	}
	return list
}

// read fills p from the front.
func (b *buffer) read(p []byte) {
	for n := 0; n < len(p); {
		n += copy(p[n:], b.piece(n, len(p)-n))
	}
}

// advance drops n bytes from the front. Some data must lie beyond them.
func (m *memory) advance(b *buffer, n int) {
	if b.blank {
		return
	}
	if b.borrowed != nil {
		own := min(n, b.borrowedAt)
		b.borrowed = b.borrowed[n-own:]
		b.borrowedAt -= own
		n = own
	}
	for b.head += n; b.head >= chunkSize; b.head -= chunkSize {
		m.retireFront(b)
	}
}

func (m *memory) retireFront(b *buffer) {
	if front := b.slot(0); *front != nil {
		m.retiredChunks = retire(m.retiredChunks, *front)
		*front = nil
		m.used -= chunkSize
	}
	b.first = (b.first + 1) & (len(b.ring) - 1)
	b.slots--
}

// free gives up *bp, which may be nil.
func (m *memory) free(bp **buffer) {
	b := *bp
	if b == nil {
		return
	}
	for b.slots > 0 {
		m.retireFront(b)
	}
	b.head = 0
	m.endLoan(b)
	b.blank = false
	*bp = nil
	m.retiredBuffers = retire(m.retiredBuffers, b)
	m.used -= bufferSize
}
