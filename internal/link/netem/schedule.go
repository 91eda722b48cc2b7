package netem

// ring is a queue that allocates only to grow.
type ring[E any] struct {
	items     []E // a power of two of them
	head, len int
}

func (r *ring[E]) at(i int) *E { return &r.items[(r.head+i)&(len(r.items)-1)] }

func (r *ring[E]) first() *E { return &r.items[r.head] }

func (r *ring[E]) push(e *E) {
	if r.len == len(r.items) {
		items := make([]E, max(2*r.len, 16))
		n := copy(items, r.items[r.head:])
		copy(items[n:], r.items[:r.head])
		r.items = items
		r.head = 0
	}
	*r.at(r.len) = *e
	r.len++
}

func (r *ring[E]) pop() {
	var none E
	*r.first() = none
	r.head = (r.head + 1) & (len(r.items) - 1)
	r.len--
}

// schedule orders events by time, and those of one time as they came. Most come
// in order and stay in a ring; only those that overtake pay for a heap.
type schedule[T any] struct {
	inOrder ring[Event[T]]
	heap    []overtaker[T] // container/heap would allocate for each
	serial  uint64
}

type overtaker[T any] struct {
	Event[T]
	serial uint64
}

func (s *schedule[T]) push(e *Event[T]) {
	if r := &s.inOrder; r.len == 0 || r.at(r.len-1).At <= e.At {
		r.push(e)
		return
	}
	s.serial++
	s.heap = append(s.heap, overtaker[T]{*e, s.serial})
	i := len(s.heap) - 1
	for i > 0 && s.lift(i) {
		i = (i - 1) / 2
	}
}

// first returns the earliest event, or nil. The ring wins a tie: once the heap
// has an event, the ring takes only later ones until that has gone.
func (s *schedule[T]) first() *Event[T] {
	switch {
	case s.inOrder.len == 0:
		return nil
	case len(s.heap) > 0 && s.heap[0].At < s.inOrder.first().At:
		return &s.heap[0].Event
	}
	return s.inOrder.first()
}

// remove takes away what first returned.
func (s *schedule[T]) remove(first *Event[T]) {
	if first == s.inOrder.first() {
		s.inOrder.pop()
		return
	}
	n := len(s.heap) - 1
	s.heap[0] = s.heap[n]
	s.heap[n] = overtaker[T]{}
	s.heap = s.heap[:n]
	for i := 1; i < n; i = 2*i + 1 {
		if i+1 < n && s.before(i+1, i) {
			i++
		}
		if !s.lift(i) {
			return
		}
	}
}

func (s *schedule[T]) before(i, j int) bool {
	a := &s.heap[i]
	b := &s.heap[j]
	return a.At < b.At || a.At == b.At && a.serial < b.serial
}

// lift swaps an event with its parent if it is the earlier, and reports whether it was.
func (s *schedule[T]) lift(i int) bool {
	parent := (i - 1) / 2
	if !s.before(i, parent) {
		return false
	}
	s.heap[i], s.heap[parent] = s.heap[parent], s.heap[i]
	return true
}
