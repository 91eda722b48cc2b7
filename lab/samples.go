package lab

import (
	"cmp"
	"math"
	"slices"
)

// Samples is the times of one kind from any number of flows and runs.
//
// Its figures are in seconds, and come as a lower and an upper bound, which
// usually are equal. The upper is infinite if the figure depends on transfers that
// did not finish. They are both finite but differ if results were stored without
// their distributions. They are NaN if there is no sample. A nil Samples is empty.
type Samples struct {
	binned histogram
	exact  []float64
	// unfinished is how long each transfer had waited when it was last seen.
	unfinished []float64
	// outlines stand for the samples of results that have no distribution.
	outlines []outline
}

// outline is what a result tells of its samples without their distribution.
type outline struct {
	count     int64 // zero if unknown
	mean      float64
	quantiles map[float64]float64
}

// Unfinished counts the transfers that had begun but did not finish.
func (s *Samples) Unfinished() int {
	if s == nil {
		return 0
	}
	return len(s.unfinished)
}

// Mean returns the mean, which leaves out unfinished transfers.
func (s *Samples) Mean() (low, high float64) {
	if s == nil {
		return math.NaN(), math.NaN()
	}
	sum := s.binned.sum / 1e9
	count := float64(s.binned.count) + float64(len(s.exact))
	for _, t := range s.exact {
		sum += t
	}
	var means bounds
	for _, o := range s.outlines {
		if o.count == 0 {
			means.cover(o.mean, o.mean)
			continue
		}
		sum += o.mean * float64(o.count)
		count += float64(o.count)
	}
	if count > 0 {
		means.cover(sum/count, sum/count)
	}
	return means.get()
}

// Quantile returns the least time that the share q of the samples do not exceed,
// to within 0.1%. An unfinished transfer counts as longer than it had waited.
func (s *Samples) Quantile(q float64) (low, high float64) {
	if s == nil {
		return math.NaN(), math.NaN()
	}
	// A quantile of the whole lies between the least and the greatest of its parts'.
	var parts bounds
	if s.binned.count > 0 || len(s.exact)+len(s.unfinished) > 0 {
		parts.cover(s.estimate(q))
	}
	for _, o := range s.outlines {
		parts.cover(o.quantile(q))
	}
	return parts.get()
}

// estimate is Kaplan and Meier's: an unfinished transfer hands its weight on to
// the samples that are longer than its wait. So a request that had just been made
// when the run ended changes little, and one that outlasted all others leaves the
// highest quantiles unknown. With none unfinished, this is the ordinary quantile.
func (s *Samples) estimate(q float64) (low, high float64) {
	type step struct {
		time                 float64
		finished, unfinished int64
	}
	steps := make([]step, 0, len(s.binned.buckets)+len(s.exact)+len(s.unfinished)+1)
	for _, b := range s.binned.buckets {
		steps = append(steps, step{time: seconds(s.binned.middle(b)), finished: b.count})
	}
	if n := len(steps); n > 0 { // the longest is known exactly
		steps[n-1].finished--
		steps = append(steps, step{time: seconds(s.binned.most), finished: 1})
	}
	for _, t := range s.exact {
		steps = append(steps, step{time: t, finished: 1})
	}
	for _, t := range s.unfinished {
		steps = append(steps, step{time: t, unfinished: 1})
	}
	slices.SortFunc(steps, func(a, b step) int {
		return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.unfinished, b.unfinished))
	})
	left := s.binned.count + int64(len(s.exact)+len(s.unfinished))
	// The share of samples that are still longer is weight × left.
	weight := 1 / float64(left)
	const slack = 1e-13 // for rounding
	for _, at := range steps {
		if !math.IsInf(at.time, 1) {
			low = at.time
		}
		left -= at.finished + at.unfinished
		if at.finished > 0 && weight*float64(left) <= 1-q+slack {
			return low, low
		}
		if at.unfinished > 0 && left > 0 {
			weight *= float64(left+1) / float64(left)
		}
	}
	return low, math.Inf(1)
}

func (o outline) quantile(q float64) (low, high float64) {
	if t, ok := o.quantiles[q]; ok {
		return t, t
	}
	high = math.Inf(1)
	for share, t := range o.quantiles {
		if share < q {
			low = max(low, t)
		} else {
			high = min(high, t)
		}
	}
	return low, high
}

// bounds is the least range that holds some others.
type bounds struct {
	low, high float64
	set       bool
}

func (b *bounds) cover(low, high float64) {
	if b.set {
		low = min(low, b.low)
		high = max(high, b.high)
	}
	*b = bounds{low, high, true}
}

func (b *bounds) get() (low, high float64) {
	if !b.set {
		return math.NaN(), math.NaN()
	}
	return b.low, b.high
}
