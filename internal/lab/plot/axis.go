package plot

import (
	"math"
	"strconv"
)

// Axis describes one direction. Its range covers the data.
type Axis struct {
	Label, Unit string
	// Zero makes the range include 0.
	Zero bool
	// Min and Max, if they differ, fix the range. Points beyond it are left out.
	Min, Max float64
	// Log spaces powers of ten evenly, and leaves out what is not positive.
	Log bool
	// Categories, if any, name the values 0, 1, 2 and so on.
	Categories []string
}

// Categories is how many an axis has room to name.
const Categories = 24

type tick struct {
	value float64
	label string
}

// scale maps Min..Max of an axis to the pixels from..to.
type scale struct {
	Axis
	from, to float64
	ticks    []tick
}

// newScale chooses a range that covers data, with about count ticks.
func newScale(a Axis, data [][]float64, count int) scale {
	s := scale{Axis: a}
	if n := len(a.Categories); n > 0 {
		s.Log = false
		s.Min = -0.5
		s.Max = float64(n) - 0.5
		names := shortenApart(a.Categories, 130)
		for i := 0; i < n; i += (n + Categories - 1) / Categories {
			s.ticks = append(s.ticks, tick{float64(i), names[i]})
		}
		return s
	}
	fixed := a.Min < a.Max && s.usable(a.Min) && s.usable(a.Max)
	if !fixed {
		s.cover(data)
	}
	if s.Log {
		s.logTicks(fixed, max(count, 2))
	} else {
		s.linearTicks(fixed, max(count, 2))
	}
	return s
}

// usable keeps out NaN, and numbers so extreme that a range of them overflows.
func (s *scale) usable(v float64) bool {
	return math.Abs(v) < 1e100 && (!s.Log || v > 1e-100)
}

func (s *scale) cover(data [][]float64) {
	s.Min = math.Inf(1)
	s.Max = math.Inf(-1)
	for _, values := range data {
		for _, v := range values {
			if s.usable(v) {
				s.Min = min(s.Min, v)
				s.Max = max(s.Max, v)
			}
		}
	}
	if s.Min > s.Max {
		s.Min = 1
		s.Max = 1
	}
	if s.Zero && !s.Log {
		s.Min = min(s.Min, 0)
		s.Max = max(s.Max, 0)
	}
	size := max(math.Abs(s.Min), math.Abs(s.Max))
	switch {
	case size < 1e-100:
		s.Min = 0
		s.Max = 1
	case s.Max-s.Min < size*1e-6:
		s.Min -= size / 10
		s.Max += size / 10
	}
}

func (s *scale) linearTicks(fixed bool, count int) {
	const slack = 1e-9 // rounding must not add or lose a tick
	rough := (s.Max - s.Min) / float64(count)
	exponent := int(math.Floor(math.Log10(rough)))
	step := math.Pow10(exponent)
	switch ratio := rough / step; {
	case ratio > 7:
		step *= 10
		exponent++
	case ratio > 3:
		step *= 5
	case ratio > 1.4:
		step *= 2
	}
	if !fixed {
		// Reach for the next tick unless that would waste much room.
		low := math.Floor(s.Min/step+slack) * step
		high := math.Ceil(s.Max/step-slack) * step
		if high-s.Max > step*0.6 {
			high = s.Max + step/5
		}
		s.Min = low
		s.Max = high
	}
	first := math.Ceil(s.Min/step - slack)
	for i := range 4 * count {
		v := (first + float64(i)) * step
		if v > s.Max+step*slack {
			break
		}
		label := strconv.FormatFloat(v, 'f', max(-exponent, 0), 64)
		if v == 0 {
			label = "0"
		} else if exponent > 5 || exponent < -6 {
			label = strconv.FormatFloat(v, 'g', 6, 64)
		}
		s.ticks = append(s.ticks, tick{v, label})
	}
}

func (s *scale) logTicks(fixed bool, count int) {
	if !fixed {
		margin := max(math.Pow(s.Max/s.Min, 0.04), 1.1)
		s.Min /= margin
		s.Max *= margin
	}
	decades := math.Log10(s.Max / s.Min)
	if decades < 0.8 {
		s.linearTicks(true, count)
		return
	}
	multiples := []float64{1}
	if decades*3 <= float64(count)+3 {
		multiples = []float64{1, 2, 5}
	}
	stride := int(decades)/(count+2) + 1
	for e := int(math.Floor(math.Log10(s.Min))); math.Pow10(e) <= s.Max; e += stride {
		for _, m := range multiples {
			if v := m * math.Pow10(e); s.holds(v) {
				s.ticks = append(s.ticks, tick{v, strconv.FormatFloat(v, 'g', 6, 64)})
			}
		}
	}
}

func (s *scale) holds(v float64) bool {
	return s.usable(v) && s.share(v) > -1e-6 && s.share(v) < 1+1e-6
}

func (s *scale) share(v float64) float64 {
	if s.Log {
		return math.Log(v/s.Min) / math.Log(s.Max/s.Min)
	}
	return (v - s.Min) / (s.Max - s.Min)
}

// at returns the pixel for v, or the nearer edge if v is beyond the range.
func (s *scale) at(v float64) float64 {
	return s.from + s.share(min(max(v, s.Min), s.Max))*(s.to-s.from)
}

func (s *scale) title() string {
	if s.Unit == "" {
		return s.Label
	}
	return s.Label + " (" + s.Unit + ")"
}

func (s *scale) widestTick() (width float64) {
	for _, t := range s.ticks {
		width = max(width, textWidth(t.label))
	}
	return width
}
