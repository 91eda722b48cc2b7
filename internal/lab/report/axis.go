package report

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/stackhost/stackhost/internal/lab/plot"
	"github.com/stackhost/stackhost/internal/settings/unit"
	"github.com/stackhost/stackhost/lab"
)

// number matches a swept value that is a number and perhaps a unit.
var number = regexp.MustCompile(`^([0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?) ?([^0-9]*)$`)

// mixedUnits converts values that are of one kind but not in one unit.
var mixedUnits = []struct {
	name  string
	parse func(string) (float64, error)
}{
	{"ms", func(s string) (float64, error) {
		d, err := time.ParseDuration(s)
		return d.Seconds() * inMilli, err
	}},
	{"kB", func(s string) (float64, error) {
		n, err := unit.ParseSize(s)
		return float64(n) * perKilo, err
	}},
	{"Mbit/s", func(s string) (float64, error) {
		r, err := unit.ParseRate(s)
		return float64(r) * perMega, err
	}},
}

// numbers reads swept values as numbers in one unit, if they all are.
func numbers(values []string) (read []float64, name string, ok bool) {
	all := func(parse func(string) (float64, error)) bool {
		read = nil
		for _, text := range values {
			v, err := parse(text)
			if err != nil {
				return false
			}
			read = append(read, v)
		}
		return len(read) > 0
	}
	inSameUnit := func(text string) (float64, error) {
		parts := number.FindStringSubmatch(text)
		if parts == nil || read != nil && parts[2] != name {
			return 0, strconv.ErrSyntax
		}
		name = parts[2]
		return strconv.ParseFloat(parts[1], 64)
	}
	if all(inSameUnit) {
		if slices.Contains([]string{"kbit", "Kbit", "Mbit", "Gbit"}, name) {
			name += "/s"
		} else if name == "bdp" {
			name = "BDP"
		}
		return read, name, true
	}
	for _, u := range mixedUnits {
		if all(u.parse) {
			return read, u.name, true
		}
	}
	return nil, "", false
}

// wide reports whether values need a logarithmic axis, and can have one.
func wide(values []float64) bool {
	low := math.Inf(1)
	high := 0.0
	for _, v := range values {
		if !math.IsNaN(v) {
			low = min(low, v)
			high = max(high, v)
		}
	}
	return low > 0 && high > 30*low
}

// sweepAxis returns the axis for a swept key, the place of each value on it,
// and how to draw points along it.
func sweepAxis(swept lab.Axis) (plot.Axis, []float64, plot.Style) {
	const mostNamed = 10
	axis := plot.Axis{Label: swept.Key}
	places, name, numeric := numbers(swept.Values)
	sorted := slices.Sorted(slices.Values(places))
	// A few values, and a zero beside several powers of ten, are best evenly spaced.
	toScale := len(places) > 2 && (sorted[0] > 0 || sorted[len(sorted)-1] < 10*sorted[1])
	if numeric && (len(places) > mostNamed || toScale) {
		axis.Unit = name
		axis.Log = sorted[0] > 0 && sorted[len(sorted)/2] < sorted[len(sorted)-1]/3
		return axis, places, plot.Joined
	}
	places = nil
	axis.Categories = swept.Values
	for i := range swept.Values {
		places = append(places, float64(i))
	}
	if read, _, _ := numbers(swept.Values); numeric && slices.IsSorted(read) {
		return axis, places, plot.Joined
	}
	return axis, places, plot.Markers
}
