package lab

import (
	"fmt"
	"strconv"
	"strings"
)

// Shard is one of Count parts of a study: the runs whose Index, divided by
// Count, leaves the shard's Index. The zero Shard is the whole study.
type Shard struct {
	Index int `json:"index"`
	Count int `json:"count"`
}

// ParseShard reads "I/N". I counts from 0, and N/N is another name for 0/N, so
// that a job array may run from 0 to N-1 or from 1 to N.
func ParseShard(text string) (Shard, error) {
	before, after, _ := strings.Cut(text, "/")
	i, errI := strconv.Atoi(before)
	n, errN := strconv.Atoi(after)
	inRange := n >= 1 && n <= maxRuns && i >= 0 && i <= n
	if errI != nil || errN != nil || !inRange {
		return Shard{}, fmt.Errorf("%q is not a shard: write I/N, as in 0/4, with I from 0 to N-1 and N from 1 to %d",
			text, maxRuns)
	}
	return Shard{i % n, n}, nil
}

// String returns the shard as "I/N".
func (s Shard) String() string { return fmt.Sprintf("%d/%d", s.Index, s.Count) }

func (s Shard) valid() bool { return s.Index >= 0 && s.Index < s.Count && s.Count <= maxRuns }

// indexes returns the shard's runs, out of total.
func (s Shard) indexes(total int) (list []int) {
	for i := s.Index; i < total; i += max(s.Count, 1) {
		list = append(list, i)
	}
	return list
}

// total returns how many runs the whole study has, or more than maxRuns.
func (r *Results) total() int {
	n := int64(r.Repeats)
	for _, axis := range r.Sweep {
		n = min(n, maxRuns+1) * int64(len(axis.Values))
	}
	return int(min(n, maxRuns+1))
}
