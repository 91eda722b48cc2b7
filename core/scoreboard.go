package core

import (
	"sync"

	"github.com/stackhost/stackhost/core/segment"
)

// transmission describes the last time that a range was sent.
type transmission struct {
	Departure
	order        uint64 // counts transmissions; times can tie
	flightStart  Time   // these two are for rateMeter
	deliveredAt  Time
	resent       bool
	older, newer *record
}

type record = span[transmission]

var recordPool = sync.Pool{New: func() any { return new(record) }}

// scoreboard holds what has been sent and is not known to have arrived. Whatever
// is outstanding and in neither set has been selectively acknowledged. A record
// is a whole burst until a loss or an ACK divides it.
type scoreboard struct {
	flight, lost spans[transmission]
	// oldest and newest are the ends of a list of flight in the order of sending.
	oldest, newest *record
	order          uint64
}

// crowded reports whether there are so many records that no new data should be sent.
func (b *scoreboard) crowded(outstanding int) bool { return b.load(outstanding) >= 1 }

// admits reports whether a SACK block may be entered. Once there are twice too
// many records, one that would cut a record in two may not.
func (b *scoreboard) admits(block segment.Range, outstanding int) bool {
	splits := func(rec *record) bool { return rec != nil && rec.Start.Before(block.Start) && rec.End.After(block.End) }
	return b.load(outstanding) < 2 || !splits(b.flight.seek(block.Start)) && !splits(b.lost.seek(block.Start))
}

func (b *scoreboard) load(outstanding int) int {
	return int(b.flight.count+b.lost.count) / (2048 + outstanding/512)
}

func newRecord(env *Env, r segment.Range, t *transmission) *record {
	rec := recordPool.Get().(*record)
	rec.Range = r
	rec.rank = env.nextRank()
	rec.value = *t
	return rec
}

// add enters a new transmission.
func (b *scoreboard) add(env *Env, r segment.Range, t transmission) {
	b.order++
	t.order = b.order
	rec := newRecord(env, r, &t)
	b.flight.insert(rec)
	b.link(rec, b.newest)
}

// link puts rec in the list after older, or first if that is nil.
func (b *scoreboard) link(rec, older *record) {
	before := &b.oldest
	if older != nil {
		before = &older.value.newer
	}
	newer := *before
	rec.value.older = older
	rec.value.newer = newer
	*before = rec
	if newer != nil {
		newer.value.older = rec
	} else {
		b.newest = rec
	}
}

// detach takes rec out of set, which is flight or lost.
func (b *scoreboard) detach(set *spans[transmission], rec *record) {
	set.remove(rec)
	if set != &b.flight {
		return
	}
	older := rec.value.older
	newer := rec.value.newer
	if older != nil {
		older.value.newer = newer
	} else {
		b.oldest = newer
	}
	if newer != nil {
		newer.value.older = older
	} else {
		b.newest = older
	}
}

// split cuts rec in two at seq, and returns the later part.
func (b *scoreboard) split(env *Env, set *spans[transmission], rec *record, seq segment.Seq) *record {
	later := newRecord(env, segment.Range{Start: seq, End: rec.End}, &rec.value)
	set.resize(rec, rec.Start, seq)
	set.insert(later)
	if set == &b.flight {
		b.link(later, rec)
	}
	return later
}

// take removes r from set, and shows each piece to visit unless that is nil.
func (b *scoreboard) take(
	env *Env, set *spans[transmission], r segment.Range, visit func(segment.Range, *transmission),
) {
	for rec := set.seek(r.Start); rec != nil && rec.Start.Before(r.End); {
		if rec.Start.Before(r.Start) {
			rec = b.split(env, set, rec, r.Start)
		}
		if visit != nil {
			visit(segment.Range{Start: rec.Start, End: rec.End.Min(r.End)}, &rec.value)
		}
		if rec.End.After(r.End) {
			set.resize(rec, r.End, rec.End)
			return
		}
		next := rec.neighbour(right)
		b.discard(set, rec)
		rec = next
	}
}

func (b *scoreboard) discard(set *spans[transmission], rec *record) {
	b.detach(set, rec)
	*rec = record{}
	recordPool.Put(rec)
}

func (b *scoreboard) markLost(rec *record) {
	b.detach(&b.flight, rec)
	b.lost.insert(rec)
}

// forgive puts all that was thought lost back in flight.
func (b *scoreboard) forgive() {
	for rec := b.lost.last; rec != nil; rec = b.lost.last {
		b.lost.remove(rec)
		b.flight.insert(rec)
		b.link(rec, nil)
	}
}

// awaits reports whether the lowest record starts at seq.
func (b *scoreboard) awaits(seq segment.Seq) bool {
	return b.flight.first != nil && b.flight.first.Start == seq || b.lost.first != nil && b.lost.first.Start == seq
}

func (b *scoreboard) clear() {
	for _, set := range [...]*spans[transmission]{&b.flight, &b.lost} {
		for set.first != nil {
			b.discard(set, set.first)
		}
	}
}
