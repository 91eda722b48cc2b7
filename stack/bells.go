package stack

import (
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/internal/bell"
)

// When a light batch wakes one call, the link's reader is about to wait, and its
// thread is the best one to run that call. A bell arranges that. Each takes a
// descriptor, so a stack has few, for the calls that began to wait most recently.
const (
	numBells     = 4
	bellLease    = time.Millisecond // the least time between two evictions
	bellPatience = time.Millisecond // how long a call may be left for that thread
)

// belfry is a stack's bells. Stack.mu guards it.
type belfry struct {
	bells     []lentBell
	evictedAt core.Time
	lightAt   core.Time // when the light batch in hand came, until it wakes a call; or zero
}

type lentBell struct {
	*bell.Bell
	lent   bool
	since  core.Time
	room   *room     // until the bell is rung
	rungAt core.Time // zero unless its waiter has been left for the reader's thread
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
	b.lent, b.room, b.rungAt = false, nil, 0
}

func (f *belfry) ring(b *lentBell) {
	if b.room.bell, b.room = nil, nil; f.lightAt != 0 {
		b.rungAt, f.lightAt = f.lightAt, 0
		b.Ring()
	} else {
		b.RingNow()
	}
}

// begin comes before a batch. A reader that keeps finding more to do, instead of
// waiting, must not leave the calls that it rang for without a thread.
func (f *belfry) begin(now core.Time, light bool) {
	for i := range f.bells {
		if b := &f.bells[i]; b.rungAt != 0 && (!light || now-b.rungAt > bellPatience) {
			b.rungAt = 0
			b.RingNow()
		}
	}
	if light {
		f.lightAt = now
	}
}

func (f *belfry) end() { f.lightAt = 0 }
