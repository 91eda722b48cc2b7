package crosscheck

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// value is the range in which a figure must lie. NaN means that there must be none.
type value struct {
	low, high float64
	// atLeast says that the figure must be marked as only a lower bound.
	atLeast bool
	// margin is the half width of its confidence interval, or NaN if we cannot tell.
	margin float64
}

var (
	absent   = value{low: math.NaN(), high: math.NaN()}
	anything = value{low: math.Inf(-1), high: math.Inf(1), margin: math.NaN()}
)

func within(v, by float64) value { return value{low: v - by, high: v + by} }

func exactly[T int | int64 | float64](v T) value {
	return within(float64(v), 1e-9*math.Abs(float64(v)))
}

// rounded is for the lab's six places, bitRate for its whole bits a second, and
// meanTime for its whole nanoseconds.
func rounded(v float64) value  { return within(v, 1e-6) }
func bitRate(v float64) value  { return within(v, 1) }
func meanTime(v float64) value { return within(v, 2e-9) }

func (v value) isAbsent() bool { return math.IsNaN(v.low) }

func (v value) times(factor float64) value {
	return value{v.low * factor, v.high * factor, v.atLeast, v.margin * factor}
}

func (v value) over(divisor value) value {
	if math.IsNaN(divisor.middle()) {
		return anything
	}
	return v.times(1 / divisor.middle())
}

func (v value) orZero() value {
	if v.isAbsent() {
		return exactly(0)
	}
	return v
}

func (v value) holds(got float64) bool {
	if math.IsNaN(got) {
		return v.isAbsent() || math.IsInf(v.low, -1)
	}
	return got >= v.low && got <= v.high
}

// isWritten checks a figure of a JSON or CSV file.
func (v value) isWritten(text string) bool {
	if text == "" {
		return v.holds(math.NaN()) || v.atLeast
	}
	got, err := strconv.ParseFloat(text, 64)
	return err == nil && v.holds(got) && !v.atLeast
}

// isShown checks a figure that was rounded for people, such as "> 4.5" or "3.1 ± 0.2".
func (v value) isShown(text string) bool {
	if text == "-" || text == "–" {
		return v.holds(math.NaN())
	}
	text, bound := strings.CutPrefix(strings.TrimSuffix(text, "%"), ">")
	text, margin, _ := strings.Cut(strings.TrimSpace(text), " ± ")
	_, fraction, _ := strings.Cut(text, ".")
	half := math.Pow10(-len(fraction)) / 2
	got, err := strconv.ParseFloat(text, 64)
	gotMargin, _ := strconv.ParseFloat(margin, 64)
	wrongMargin := math.Abs(gotMargin-v.margin) > half+v.margin/1000
	hidden := got == 0 && v.low > 0 // by too few digits
	inRange := got >= v.low-half && got <= v.high+half
	return err == nil && inRange && bound == v.atLeast && !wrongMargin && !hidden
}

func (v value) String() string {
	return fmt.Sprintf("%s%.9g to %.9g (margin %.4g)", when(v.atLeast, "above "), v.low, v.high, v.margin)
}

func sum(values []float64) (total float64) {
	for _, v := range values {
		total += v
	}
	return total
}

func mean(times []float64) value { return meanTime(sum(times) / float64(len(times))) }

// quantile is the textbook's product-limit estimate, with the lab's 0.1% of leeway.
func quantile(q float64, finished []float64, unfinished ...float64) value {
	all := slices.Concat(finished, unfinished)
	if len(all) == 0 {
		return absent
	}
	order := make([]int, len(all))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(all[a], all[b]) })
	surviving := 1.0
	for rank, i := range order {
		if i >= len(finished) {
			continue
		}
		surviving *= 1 - 1/float64(len(all)-rank)
		if 1-surviving >= q-1e-9 {
			return within(all[i], all[i]/1000)
		}
	}
	bound := exactly(slices.Max(all))
	bound.atLeast = true
	return bound
}

// term is one run's part in a ratio of sums.
type term struct{ above, below float64 }

// ratio has the confidence interval of a ratio estimator.
func ratio(terms []term) value {
	student := map[int]float64{2: 12.706, 3: 4.303} // by the number of terms
	terms = slices.DeleteFunc(terms, func(t term) bool { return t.below == 0 })
	var above, below, squares float64
	for _, t := range terms {
		above += t.above
		below += t.below
	}
	if math.IsNaN(above) {
		return anything
	}
	r := above / below
	v := within(r, r*1e-5+1e-6)
	for _, t := range terms {
		residual := t.above - r*t.below
		squares += residual * residual
	}
	if n := float64(len(terms)); n > 1 {
		v.margin = student[len(terms)] * math.Sqrt(squares*n/(n-1)) / below
	}
	return v
}

// middle is NaN for anything.
func (v value) middle() float64 { return (v.low + v.high) / 2 }
