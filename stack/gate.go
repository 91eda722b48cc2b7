package stack

import (
	"math"
	"sync"
	"time"

	"github.com/stackhost/stackhost/core"
)

// gate is where calls wait, with Stack.mu as its lock, until a deadline.
type gate struct {
	deadline core.Time // zero for none
	room     *room     // nil while no call waits
}

// room is what waiting takes. Most gates need none, so a stack lends them out.
type room struct {
	cond   sync.Cond
	timer  *time.Timer
	gate   *gate     // that has it, or nil
	bell   *lentBell // that one of its calls waits on, or nil
	opened uint      // how often
	next   *room     // in the stack's list of spare ones
}

func (g *gate) expired(now core.Time) bool { return g.deadline != 0 && now >= g.deadline }

func (g *gate) setDeadline(s *Stack, t time.Time) {
	if g.deadline = 0; !t.IsZero() {
		now := s.now()
		g.deadline = max(now+min(time.Until(t), math.MaxInt64-now), 1)
	}
	g.open(s)
}

// wait returns when the gate has been opened or the deadline has passed. It may
// also return early.
func (g *gate) wait(s *Stack, now core.Time) {
	if s.transmit() {
		return // what the caller saw may have changed
	}
	if g.room == nil {
		if s.spareRooms == nil {
			s.spareRooms = &room{cond: sync.Cond{L: &s.mu}}
		}
		g.room, s.spareRooms = s.spareRooms, s.spareRooms.next
		g.room.gate, g.room.next = g, nil
		s.roomsInUse++
	}
	switch r := g.room; {
	case g.deadline == 0:
	case r.timer != nil:
		r.timer.Reset(g.deadline - now)
	default:
		r.timer = time.AfterFunc(g.deadline-now, func() {
			s.mu.Lock()
			defer s.mu.Unlock()
			if r.gate != nil {
				r.gate.open(s)
			}
		})
	}
	s.arrange()
	g.room.wait(s, now)
}

func (r *room) wait(s *Stack, now core.Time) {
	opened := r.opened
	if r.bell == nil {
		if b := s.belfry.lend(r, now); b != nil {
			s.mu.Unlock()
			b.Wait()
			s.mu.Lock()
			s.belfry.takeBack(b)
		}
	}
	if r.opened == opened { // there was no bell, or it was wanted back
		r.cond.Wait()
	}
}

// open wakes all who wait.
func (g *gate) open(s *Stack) {
	r := g.room
	if r == nil {
		return
	}
	if r.timer != nil {
		r.timer.Stop()
	}
	if r.opened++; r.bell != nil {
		s.belfry.ring(r.bell)
	}
	r.cond.Broadcast()
	g.room, r.gate, r.next, s.spareRooms = nil, nil, s.spareRooms, r
	s.roomsInUse--
}
