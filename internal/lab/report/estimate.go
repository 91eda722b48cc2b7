package report

import (
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/mathext"
)

// estimate is a figure, or NaN if there is none, and the ends of its error bar.
type estimate struct {
	value, low, high float64
	kind             estimateKind
	// margin is half the width of the 95% confidence interval, if there is one.
	margin float64
}

type estimateKind uint8

const (
	known   estimateKind = iota
	atLeast              // the figure depends on transfers that did not finish
	between              // low and high, for results without distributions; value is high
)

func exactly(v float64) estimate { return estimate{value: v, low: v, high: v} }

// fraction is a run's part in a ratio of sums. It has none if below is zero.
type fraction struct{ above, below float64 }

func (f fraction) plus(g fraction) fraction { return fraction{f.above + g.above, f.below + g.below} }

// ratioEstimate divides the sums, where a mean of the runs' ratios would let a
// short run count as much as a long one. Its interval is that of the ratio
// estimator, which for equal denominators is the usual one of a mean.
func ratioEstimate(terms []fraction, most float64) estimate {
	terms = slices.DeleteFunc(terms, func(f fraction) bool { return f.below == 0 })
	var total fraction
	for _, f := range terms {
		total = total.plus(f)
	}
	e := exactly(total.above / total.below)
	n := float64(len(terms))
	if n < 2 {
		return e
	}
	var squares float64
	for _, f := range terms {
		residual := f.above - e.value*f.below
		squares += residual * residual
	}
	margin := studentT(n-1) * math.Sqrt(squares/(n-1)/n) / (total.below / n)
	if margin > math.Abs(e.value)*1e-9 { // less is rounding, not spread
		e.margin = margin
		e.low = max(e.value-margin, 0) // no figure here is negative
		e.high = max(min(e.value+margin, most), e.value)
	}
	return e
}

// quantileEstimate takes the bounds that lab.Samples gives.
func quantileEstimate(low, high float64) estimate {
	switch {
	case math.IsInf(high, 1) && low == 0:
		return exactly(math.NaN())
	case math.IsInf(high, 1):
		return estimate{value: low, low: low, high: high, kind: atLeast}
	case low < high:
		return estimate{value: high, low: low, high: high, kind: between}
	}
	return exactly(low)
}

// explain returns what a plot's caption must say about its points.
func explain(estimates []estimate) string {
	var notes []string
	if slices.ContainsFunc(estimates, func(e estimate) bool { return e.kind == atLeast }) {
		notes = append(notes, "An arrow means that the figure is higher, as transfers did not finish.")
	}
	if slices.ContainsFunc(estimates, func(e estimate) bool { return e.kind == between }) {
		notes = append(notes, "These results lack distributions, so a point is only an upper bound: "+
			"the figure lies somewhere on its bar.")
	}
	return join(" ", notes...)
}

// studentT returns the t that 5% of the distribution lies beyond, on both sides.
func studentT(freedom float64) float64 {
	x := mathext.InvRegIncBeta(freedom/2, 0.5, 0.05)
	return math.Sqrt(freedom * (1 - x) / x)
}

func sum(values []float64) (total float64) {
	for _, v := range values {
		total += v
	}
	return total
}

func mean(values []float64) float64 { return sum(values) / float64(len(values)) }

// bounds returns the ends of an error bar, or NaN.
func (e estimate) bounds() (low, high float64) {
	if e.low == e.high {
		return math.NaN(), math.NaN()
	}
	return e.low, e.high
}

// String gives three significant digits, and the margin to the same place.
func (e estimate) String() string {
	places := decimals(e.value)
	show := func(v float64) string { return strconv.FormatFloat(v, 'f', places, 64) }
	switch {
	case math.IsNaN(e.value):
		return "–"
	case e.kind == atLeast:
		return "> " + show(e.value)
	case e.kind == between && show(e.low) != show(e.high):
		return exactly(e.low).String() + " to " + show(e.high)
	case e.margin == 0:
		if e.value == math.Trunc(e.value) {
			places = 0
		}
		return show(e.value)
	case e.margin < math.Pow10(-places):
		places++ // so that a small margin does not read as none
	}
	return show(e.value) + " ± " + show(e.margin)
}

func decimals(v float64) int {
	if v == 0 || math.IsNaN(v) {
		return 0
	}
	return min(max(2-int(math.Floor(math.Log10(math.Abs(v)))), 0), 6)
}

// brief gives three significant digits, without zeros after the last.
func brief(v float64) string {
	scale := math.Pow10(decimals(v))
	return strconv.FormatFloat(math.Round(v*scale)/scale, 'f', -1, 64)
}
