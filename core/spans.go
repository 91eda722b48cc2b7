package core

import "github.com/stackhost/stackhost/core/segment"

// span is a range of sequence numbers with a value, as a member of spans.
type span[T any] struct {
	segment.Range
	parent *span[T]
	child  [2]*span[T]
	rank   uint32 // random; no child outranks its parent
	value  T
}

const left, right = 0, 1

// spans is an ordered set of ranges that do not overlap. It is a treap: work at
// either end takes constant time on average, and elsewhere logarithmic time.
type spans[T any] struct {
	root, first, last *span[T]
	count, bytes      int32
}

// seek returns the first span that ends after seq, or nil.
func (t *spans[T]) seek(seq segment.Seq) *span[T] {
	if t.first == nil || t.first.End.After(seq) {
		return t.first
	}
	var found *span[T]
	for s := t.root; s != nil; {
		if s.End.After(seq) {
			found = s
			s = s.child[left]
		} else {
			s = s.child[right]
		}
	}
	return found
}

func (t *spans[T]) insert(s *span[T]) {
	s.parent = nil
	s.child = [2]*span[T]{}
	t.count++
	t.bytes += int32(s.Len())
	if t.root == nil {
		t.root = s
		t.first = s
		t.last = s
		return
	}
	parent := t.last
	side := right
	if s.Start.Before(t.last.Start) {
		for next := t.root; next != nil; next = parent.child[side] {
			parent = next
			side = right
			if s.Start.Before(next.Start) {
				side = left
			}
		}
	} else {
		t.last = s
	}
	if s.Start.Before(t.first.Start) {
		t.first = s
	}
	s.parent = parent
	parent.child[side] = s
	for s.parent != nil && s.parent.rank < s.rank {
		t.lift(s)
	}
}

func (t *spans[T]) remove(s *span[T]) {
	t.count--
	t.bytes -= int32(s.Len())
	if s == t.first {
		t.first = s.neighbour(right)
	}
	if s == t.last {
		t.last = s.neighbour(left)
	}
	for s.child[left] != nil && s.child[right] != nil {
		if s.child[left].rank > s.child[right].rank {
			t.lift(s.child[left])
		} else {
			t.lift(s.child[right])
		}
	}
	heir := s.child[left]
	if heir == nil {
		heir = s.child[right]
	}
	t.replace(s, heir)
}

// resize changes the range of s, which must not come to overlap another.
func (t *spans[T]) resize(s *span[T], start, end segment.Seq) {
	t.bytes += int32(end.Sub(start) - s.Len())
	s.Start = start
	s.End = end
}

// lift rotates s into the place of its parent.
func (t *spans[T]) lift(s *span[T]) {
	parent := s.parent
	side := s.side()
	inner := s.child[1-side]
	t.replace(parent, s)
	parent.parent = s
	s.child[1-side] = parent
	parent.child[side] = inner
	if inner != nil {
		inner.parent = parent
	}
}

// replace hangs heir, which may be nil, where s hangs.
func (t *spans[T]) replace(s, heir *span[T]) {
	if s.parent == nil {
		t.root = heir
	} else {
		s.parent.child[s.side()] = heir
	}
	if heir != nil {
		heir.parent = s.parent
	}
}

func (s *span[T]) side() int {
	if s.parent.child[left] == s {
		return left
	}
	return right
}

// neighbour returns the nearest span on one side of s, or nil.
func (s *span[T]) neighbour(side int) *span[T] {
	if next := s.child[side]; next != nil {
		for next.child[1-side] != nil {
			next = next.child[1-side]
		}
		return next
	}
	for s.parent != nil && s.side() == side {
		s = s.parent
	}
	return s.parent
}
