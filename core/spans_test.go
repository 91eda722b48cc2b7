package core

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stackhost/stackhost/core/segment"
)

// checkSpans verifies the tree, and returns its spans in order and its height.
func checkSpans[T any](t *testing.T, set *spans[T]) (all []*span[T], height int) {
	t.Helper()
	var bytes int
	var walk func(s, parent *span[T], depth int)
	walk = func(s, parent *span[T], depth int) {
		if s == nil {
			return
		}
		walk(s.child[left], s, depth+1)
		var before *span[T]
		if len(all) > 0 {
			before = all[len(all)-1]
		}
		if s.parent != parent || parent != nil && s.rank > parent.rank || s.Len() <= 0 || s.neighbour(left) != before ||
			before != nil && (before.End.After(s.Start) || before.neighbour(right) != s) {
			t.Fatalf("%v is out of place", s.Range)
		}
		all = append(all, s)
		bytes += s.Len()
		height = max(height, depth)
		walk(s.child[right], s, depth+1)
	}
	walk(set.root, nil, 1)
	var first, last *span[T]
	if len(all) > 0 {
		first = all[0]
		last = all[len(all)-1]
	}
	if set.first != first || set.last != last || int(set.count) != len(all) || int(set.bytes) != bytes {
		t.Fatalf("the summary %+v does not fit %d spans of %d bytes", *set, len(all), bytes)
	}
	return all, height
}

func TestSpansAgreeWithAnArray(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	base := segment.Seq(1<<32 - 500)
	var set spans[int]
	var model [100]*span[int] // each lies within its ten numbers
	for range 5000 {
		i := random.IntN(len(model))
		r := segment.Range{Start: base.Add(10*i + random.IntN(5)), End: base.Add(10*i + 10 - random.IntN(5))}
		switch {
		case model[i] == nil:
			model[i] = &span[int]{Range: r, rank: random.Uint32()}
			set.insert(model[i])
		case random.IntN(3) == 0:
			set.resize(model[i], r.Start, r.End)
		default:
			set.remove(model[i])
			model[i] = nil
		}
		want := slices.DeleteFunc(slices.Clone(model[:]), func(s *span[int]) bool { return s == nil })
		if got, _ := checkSpans(t, &set); !slices.Equal(got, want) {
			t.Fatal("the set differs from the model")
		}
		seq := base.Add(random.IntN(1020) - 10)
		want = append(slices.DeleteFunc(want, func(s *span[int]) bool { return !s.End.After(seq) }), nil)
		if set.seek(seq) != want[0] {
			t.Fatalf("seek(%d) found the wrong span", seq)
		}
	}
}

func TestSpansStayShallow(t *testing.T) {
	env := Env{ranks: 1}
	var set spans[int]
	for i := range segment.Seq(1 << 16) {
		set.insert(&span[int]{Range: segment.Range{Start: i, End: i + 1}, rank: env.nextRank()})
	}
	if _, height := checkSpans(t, &set); height > 3*16 {
		t.Fatalf("height %d for 2^16 spans", height)
	}
}
