package segment_test

import (
	"testing"

	"github.com/stackhost/stackhost/core/segment"
)

func TestSeqAgreesWithIntegersAcrossTheWrap(t *testing.T) {
	offsets := []int{-1 << 29, -3, -1, 0, 1, 3, 1 << 29}
	for _, base := range []segment.Seq{0, 1<<31 - 1, 1 << 31, 1<<32 - 1} {
		for _, i := range offsets {
			for _, j := range offsets {
				s := base.Add(i)
				u := base.Add(j)
				if s.Sub(u) != i-j || s.Before(u) != (i < j) || s.After(u) != (i > j) ||
					s.Max(u) != base.Add(max(i, j)) || s.Min(u) != base.Add(min(i, j)) {
					t.Errorf("%d%+d and %d%+d compare wrongly", base, i, base, j)
				}
				if i > j {
					continue
				}
				if n := (segment.Range{Start: s, End: u}).Len(); n != j-i {
					t.Errorf("[%d,%d) has length %d", s, u, n)
				}
				for _, k := range offsets {
					if got := base.Add(k).In(s, u); got != (i <= k && k < j) {
						t.Errorf("%d in [%d,%d) is %v", base.Add(k), s, u, got)
					}
				}
			}
		}
	}
}
