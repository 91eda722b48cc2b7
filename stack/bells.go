package stack

import (
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/internal/bell"
)

// When a lone packet wakes one call, the link's reader is about to wait, and its
// thread is the best one to run that call. A bell arranges that. Each takes a
// descriptor, so a stack has few, for the calls that began to wait most recently.
const (
	numBells  = 4
	bellLease = time.Millisecond // the least time between two evictions
)

// belfry is a stack's bells. Stack.mu guards it.
type belfry struct {
	bells     []lentBell
	evictedAt core.Time
	lone      bool      // a lone packet is being handled, and has woken no call yet
	ringing   *lentBell // whose waiter has not run yet
}

type lentBell struct {
	*bell.Bell
	lent  bool
	since core.Time
	room  *room // until the bell is rung
}

// open makes the bells, or as many as can be had: a stack works without them.
func (f *belfry) open() {
	for len(f.bells) < numBells {
		b, err := bell.New()
		if err != nil {
			return
		}
		f.bells = append(f.bells, lentBell{Bell: b})
	}
}

func (f *belfry) close() {
	for _, b := range f.bells {
		_ = b.Close()
	}
	f.bells = nil
}

// lend gives r a bell if one is free. If not, it may free one for the next caller.
func (f *belfry) lend(r *room, now core.Time) *lentBell {
	var oldest *lentBell
	for i := range f.bells {
		b := &f.bells[i]
		if !b.lent {
			b.lent, b.since, b.room, r.bell = true, now, r, b
			return b
		}
		if b.room != nil && (oldest == nil || b.since < oldest.since) {
			oldest = b
		}
	}
	if oldest != nil && now-max(f.evictedAt, oldest.since) >= bellLease {
		f.evictedAt = now
		oldest.room.bell, oldest.room = nil, nil
		oldest.RingNow()
	}
	return nil
}

func (f *belfry) takeBack(b *lentBell) {
	if b.Reset(); b.room != nil {
		b.room.bell = nil
	}
	if b.lent, b.room = false, nil; f.ringing == b {
		f.ringing = nil
	}
}

func (f *belfry) ring(b *lentBell) {
	if b.room.bell, b.room = nil, nil; f.lone {
		f.lone, f.ringing = false, b
		b.Ring()
	} else {
		b.RingNow()
	}
}

// hurry is for a reader that has found more to do instead of waiting.
func (f *belfry) hurry() {
	if f.ringing != nil {
		f.ringing.RingNow()
		f.ringing = nil
	}
}
