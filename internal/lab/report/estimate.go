package report

import (
	"math"
	"strconv"

	"gonum.org/v1/gonum/mathext"
)

// estimate is a mean, and half the width of its 95% confidence interval. The
// mean is NaN with no samples, and the margin with fewer than two.
type estimate struct{ mean, margin float64 }

func newEstimate(samples []float64) estimate {
	e := estimate{mean(samples), math.NaN()}
	n := float64(len(samples))
	if n < 2 {
		return e
	}
	var squares float64
	for _, v := range samples {
		squares += (v - e.mean) * (v - e.mean)
	}
	e.margin = studentT(n-1) * math.Sqrt(squares/(n-1)/n)
	if e.margin < math.Abs(e.mean)*1e-9 { // rounding, not spread
		e.margin = 0
	}
	return e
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

// bounds returns the ends of an error bar, or NaN. No figure here is negative.
func (e estimate) bounds() (low, high float64) {
	if e.margin == 0 {
		return math.NaN(), math.NaN()
	}
	return max(e.mean-e.margin, 0), e.mean + e.margin
}

// String gives three significant digits, and the margin to the same place.
func (e estimate) String() string {
	if math.IsNaN(e.mean) {
		return "–"
	}
	places := decimals(e.mean)
	if !(e.margin > 0) {
		if e.mean == math.Trunc(e.mean) {
			places = 0
		}
		return strconv.FormatFloat(e.mean, 'f', places, 64)
	}
	if e.margin < math.Pow10(-places) {
		places++ // so that a small margin does not read as none
	}
	return strconv.FormatFloat(e.mean, 'f', places, 64) + " ± " + strconv.FormatFloat(e.margin, 'f', places, 64)
}

func decimals(v float64) int {
	if v == 0 {
		return 0
	}
	return min(max(2-int(math.Floor(math.Log10(math.Abs(v)))), 0), 6)
}

// brief gives three significant digits, without zeros after the last.
func brief(v float64) string {
	scale := math.Pow10(decimals(v))
	return strconv.FormatFloat(math.Round(v*scale)/scale, 'f', -1, 64)
}
