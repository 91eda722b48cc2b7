package lab

import (
	"math"
	"math/bits"
	"time"
)

// Each doubling of a time is cut into this many bits' worth of buckets, which
// keeps a quantile within 0.1%.
const bucketBits = 9

// histogram sums up any number of times in bounded memory.
type histogram struct {
	octaves     []*[1 << bucketBits]int64
	count       int64
	sum         float64
	least, most time.Duration
}

func (h *histogram) add(d time.Duration) {
	d = max(d, 0)
	if h.count == 0 || d < h.least {
		h.least = d
	}
	h.count++
	h.sum += float64(d)
	h.most = max(h.most, d)
	octave := max(bits.Len64(uint64(d))-bucketBits, 0)
	for len(h.octaves) <= octave {
		h.octaves = append(h.octaves, nil)
	}
	if h.octaves[octave] == nil {
		h.octaves[octave] = new([1 << bucketBits]int64)
	}
	h.octaves[octave][d>>max(octave-1, 0)&(1<<bucketBits-1)]++
}

// mean returns seconds, as does quantile. Both are zero without samples.
func (h *histogram) mean() float64 { return math.Round(ratio(h.sum, float64(h.count))) / 1e9 }

func (h *histogram) quantile(q float64) float64 {
	rank := int64(math.Ceil(q * float64(h.count)))
	for octave, buckets := range h.octaves {
		if buckets == nil {
			continue
		}
		for i, n := range buckets {
			rank -= n
			if rank > 0 {
				continue
			}
			middle := time.Duration(i)
			if octave > 0 {
				middle = (2*(1<<bucketBits+middle) + 1) << (octave - 1) / 2
			}
			return seconds(min(max(middle, h.least), h.most))
		}
	}
	return 0
}
