package lab

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// Distribution is a histogram of times. Results store it so that [Pool] can give
// quantiles over several runs, which their own quantiles do not determine.
type Distribution struct {
	Count int64   `json:"count"`
	Mean  float64 `json:"mean_s"`
	Min   float64 `json:"min_s"`
	Max   float64 `json:"max_s"`
	// Buckets has a word such as "9731:3,1,7" for each run of buckets in use: the
	// number of the first, and the count in each. With s = max(n/512 - 1, 0),
	// bucket n starts at (n - 512s) << s nanoseconds.
	Buckets string `json:"buckets"`
}

func (h *histogram) stored() *Distribution {
	var text []byte
	for i, b := range h.buckets {
		switch {
		case i == 0:
			text = fmt.Appendf(text, "%d:", b.number)
		case b.number == h.buckets[i-1].number+1:
			text = append(text, ',')
		default:
			text = fmt.Appendf(text, " %d:", b.number)
		}
		text = strconv.AppendInt(text, b.count, 10)
	}
	return &Distribution{
		Count: h.count, Mean: h.mean(), Min: seconds(h.least), Max: seconds(h.most), Buckets: string(text),
	}
}

// histogram is the inverse of stored. It returns nil if d is nil or contradicts itself.
func (d *Distribution) histogram() *histogram {
	if d == nil {
		return nil
	}
	h := &histogram{sum: d.Mean * 1e9 * float64(d.Count), least: duration(d.Min), most: duration(d.Max)}
	next := 0
	for word := range strings.FieldsSeq(d.Buckets) {
		first, counts, _ := strings.Cut(word, ":")
		number, err := strconv.Atoi(first)
		if err != nil || number < next {
			return nil
		}
		for text := range strings.SplitSeq(counts, ",") {
			count, err := strconv.ParseInt(text, 10, 64)
			possible := count > 0 && count <= d.Count-h.count && number <= lastBucket
			if err != nil || !possible {
				return nil
			}
			h.buckets = append(h.buckets, bucket{number, count})
			h.count += count
			number++
		}
		next = number
	}
	if h.count != d.Count || h.least < 0 || h.least > h.most {
		return nil
	}
	return h
}

func duration(seconds float64) time.Duration { return time.Duration(math.Round(seconds * 1e9)) }

// intact reports whether all the run's distributions can be read.
func (r *Run) intact() bool {
	all := []*Distribution{r.Path.QueueDelays}
	for _, g := range r.Groups {
		all = append(all, g.RTTs, g.Completions)
	}
	for _, d := range all {
		if d != nil && d.histogram() == nil {
			return false
		}
	}
	return true
}
