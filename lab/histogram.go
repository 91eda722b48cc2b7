package lab

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
	"time"
)

// Each doubling of a time is cut into this many buckets, which keeps a quantile
// within 0.1%. Stored results hold bucket numbers, so this can never change.
const (
	bucketBits       = 9
	bucketsPerOctave = 1 << bucketBits
	lastBucket       = (64-bucketBits)*bucketsPerOctave - 1 // that of the longest Duration
)

// histogram sums up any number of times in bounded memory. It keeps only the
// buckets in use, since a run has one for each of up to 10,000 flows.
type histogram struct {
	buckets     []bucket // by number
	recent      int      // the place of the last one used
	count       int64
	sum         float64
	least, most time.Duration
}

type bucket struct {
	number int
	count  int64
}

func bucketOf(d time.Duration) int {
	shift := max(bits.Len64(uint64(d))-bucketBits-1, 0)
	return shift*bucketsPerOctave + int(d>>shift)
}

func (h *histogram) add(d time.Duration) {
	d = max(d, 0)
	h.widen(d, d)
	h.sum += float64(d)
	h.put(bucket{bucketOf(d), 1})
}

func (h *histogram) merge(other *histogram) {
	if other.count == 0 {
		return
	}
	h.widen(other.least, other.most)
	h.sum += other.sum
	for _, b := range other.buckets {
		h.put(b)
	}
}

func (h *histogram) widen(least, most time.Duration) {
	if h.count == 0 || least < h.least {
		h.least = least
	}
	h.most = max(h.most, most)
}

func (h *histogram) put(b bucket) {
	// Times come close together, and so their buckets are mostly without gaps.
	i := h.recent
	if i < len(h.buckets) {
		i += b.number - h.buckets[i].number
	}
	guessed := i >= 0 && i < len(h.buckets) && h.buckets[i].number == b.number
	if !guessed {
		var found bool
		i, found = slices.BinarySearchFunc(h.buckets, b, func(x, y bucket) int {
			return cmp.Compare(x.number, y.number)
		})
		if !found {
			h.buckets = slices.Insert(h.buckets, i, bucket{number: b.number})
		}
	}
	h.buckets[i].count += b.count
	h.count += b.count
	h.recent = i
}

// middle returns the time that stands for all those in a bucket.
func (h *histogram) middle(b bucket) time.Duration {
	shift := max(b.number/bucketsPerOctave-1, 0)
	start := time.Duration(b.number-shift*bucketsPerOctave) << shift
	return min(max(start+time.Duration(1)<<shift/2, h.least), h.most)
}

// mean returns seconds, as does quantile. Both are zero without samples.
func (h *histogram) mean() float64 { return math.Round(ratio(h.sum, float64(h.count))) / 1e9 }

// quantile returns the least time that the share q of the samples do not exceed.
func (h *histogram) quantile(q float64) float64 {
	rank := rankOf(q, h.count)
	if rank >= float64(h.count) {
		return seconds(h.most)
	}
	for _, b := range h.buckets {
		rank -= float64(b.count)
		if rank <= 0 {
			return seconds(h.middle(b))
		}
	}
	return 0
}

// rankOf counts from 1. The slack keeps rounding from taking 0.07 × 100 for more than 7.
func rankOf(q float64, count int64) float64 { return math.Ceil(q * float64(count) * (1 - 1e-14)) }
