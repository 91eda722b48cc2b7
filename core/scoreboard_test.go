package core

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stackhost/stackhost/core/segment"
)

func TestScoreboardAgreesWithAByteMap(t *testing.T) {
	const size, base = 200, segment.Seq(1<<32 - 100)
	random := rand.New(rand.NewPCG(1, 2))
	env := &Env{ranks: 1}
	var b scoreboard
	// The order in which each byte was sent, negative if lost, zero if it arrived.
	var model [size]int
	for range 5000 {
		from := random.IntN(size)
		to := min(from+1+random.IntN(30), size)
		r := segment.Range{Start: base.Add(from), End: base.Add(to)}
		if rec := b.flight.seek(r.Start); rec != nil && random.IntN(3) == 0 {
			for i := rec.Start.Sub(base); i < rec.End.Sub(base); i++ {
				model[i] = -model[i]
			}
			b.markLost(rec)
		} else {
			visit := func(piece segment.Range, sent *transmission) {
				for i := piece.Start.Sub(base); i < piece.End.Sub(base); i++ {
					if max(model[i], -model[i]) != int(sent.order) {
						t.Fatalf("byte %d was shown with order %d, want %d", i, sent.order, model[i])
					}
					model[i] = 0
				}
			}
			b.take(env, &b.flight, r, visit)
			b.take(env, &b.lost, r, visit)
			if slices.ContainsFunc(model[from:to], func(order int) bool { return order != 0 }) {
				t.Fatalf("part of %v was not shown", r)
			}
			if random.IntN(2) == 0 {
				b.add(env, r, transmission{})
				copy(model[from:to], slices.Repeat([]int{int(b.order)}, to-from))
			}
		}

		var got [size]int
		for sign, set := range map[int]*spans[transmission]{1: &b.flight, -1: &b.lost} {
			records, _ := checkSpans(t, set)
			for _, rec := range records {
				copy(got[rec.Start.Sub(base):], slices.Repeat([]int{sign * int(rec.value.order)}, rec.Len()))
			}
		}
		if got != model {
			t.Fatalf("the scoreboard holds\n%v, want\n%v", got, model)
		}
		want, _ := checkSpans(t, &b.flight)
		slices.SortStableFunc(want, func(a, b *record) int { return cmp.Compare(a.value.order, b.value.order) })
		if !slices.Equal(listed(t, &b), want) {
			t.Fatal("the list is not in the order of sending")
		}
	}
	total := int(b.flight.count + b.lost.count)
	b.forgive()
	if b.lost.first != nil || len(listed(t, &b)) != total {
		t.Fatal("forgiving left records out")
	}
	b.clear()
	if b.flight.root != nil || len(listed(t, &b)) != 0 {
		t.Fatal("clearing left records behind")
	}
}

func listed(t *testing.T, b *scoreboard) (list []*record) {
	t.Helper()
	var older *record
	for rec := b.oldest; rec != nil; older, rec = rec, rec.value.newer {
		list = append(list, rec)
		if rec.value.older != older {
			t.Fatalf("%v links back wrongly", rec.Range)
		}
	}
	if b.newest != older {
		t.Fatal("newest is not the end of the list")
	}
	return list
}
