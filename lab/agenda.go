package lab

import (
	"cmp"
	"container/heap"
	"time"
)

type appointment struct {
	at    time.Duration
	order int64
	do    func()
}

// agenda is a heap of appointments.
type agenda struct {
	items []appointment
	made  int64
}

func (a *agenda) Len() int      { return len(a.items) }
func (a *agenda) Swap(i, j int) { a.items[i], a.items[j] = a.items[j], a.items[i] }
func (a *agenda) Push(x any)    { a.items = append(a.items, x.(appointment)) }

func (a *agenda) Less(i, j int) bool {
	return cmp.Or(cmp.Compare(a.items[i].at, a.items[j].at), cmp.Compare(a.items[i].order, a.items[j].order)) < 0
}

func (a *agenda) Pop() any {
	last := a.items[len(a.items)-1]
	a.items = a.items[:len(a.items)-1]
	return last
}

// at has do called at a time, after all that was planned for it before.
func (s *simulation) at(when time.Duration, do func()) {
	s.agenda.made++
	heap.Push(&s.agenda, appointment{when, s.agenda.made, do})
}
