package engine

import "slices"

// fifo is a queue in a slice, which it reuses. The zero value is empty.
type fifo[T any] struct {
	items []T
	head  int // how many at the front have been popped
}

// keptCapacity is the largest slice that an empty fifo holds on to.
const keptCapacity = 1024

func (q *fifo[T]) len() int { return len(q.items) - q.head }

func (q *fifo[T]) push(item T) { q.items = append(q.items, item) }

func (q *fifo[T]) pop() T {
	item := q.items[q.head]
	clear(q.items[q.head:][:1])
	q.head++
	if q.head > len(q.items)/2 {
		q.compact()
	}
	return item
}

func (q *fifo[T]) deleteFunc(unwanted func(T) bool) {
	q.compact()
	q.items = slices.DeleteFunc(q.items, unwanted)
}

func (q *fifo[T]) compact() {
	q.items = slices.Delete(q.items, 0, q.head)
	q.head = 0
	if len(q.items) == 0 && cap(q.items) > keptCapacity {
		q.items = nil
	}
}
