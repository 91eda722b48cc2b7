package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/stackhost/stackhost/internal/lab/plot"
)

const (
	// mostPoints is how many one plot of throughput against delay has.
	mostPoints        = 40
	mostScatterPanels = 12
)

// point is a group of flows in a combination.
type point struct {
	*combination
	group        string
	color, shape int
}

// tradeOff plots each group of each combination by its delay and its goodput. No
// two points of a plot have the same colour and shape, and the legend names each.
func (s *study) tradeOff() plot.Section {
	section := plot.Section{Title: "Throughput against delay"}
	delays := s.present(rttMedian, rttP95)
	if len(delays) == 0 {
		return section
	}
	panels := s.pointsByPanel()
	shown := spread(panels, mostScatterPanels)
	titles := map[string]int{"": 1}
	for _, points := range shown {
		shared, _ := s.namePoints(points)
		titles[shared]++
	}
	var parts []plot.Section
	for i, points := range shown {
		shared, names := s.namePoints(points)
		switch {
		case len(panels) == 1:
			shared = ""
		case titles[shared] > 1:
			shared = join(", ", shared, "from ("+names[0]+") to ("+names[len(names)-1]+")")
		}
		part := plot.Section{Title: shared, Folded: i > 0}
		for _, delay := range delays {
			part.Plots = append(part.Plots, s.scatter(delay, shared, points, names))
		}
		parts = append(parts, part)
	}
	addPanels(&section, parts, len(panels))
	return section
}

// colorAxis returns the axis that colours the points, or none for the groups. The
// algorithms are what a reader looks for first.
func (s *study) colorAxis() int {
	x, color := s.layout()
	for _, axis := range []int{color, x} {
		if axis != none && slices.ContainsFunc(s.combinations, func(c *combination) bool {
			return len(c.runs[0].Flows) > 0 && c.values[axis] == c.runs[0].Flows[0].Congestion
		}) {
			return axis
		}
	}
	switch {
	case len(s.groups) > plot.Shapes:
		return none
	case color == none:
		return x
	}
	return color
}

// pointsByPanel puts points that differ only on the colour axis into a row, which
// has a shape of its own, and as many rows on a plot as it has room for.
func (s *study) pointsByPanel() (panels [][]point) {
	type rowKey struct {
		rest, group string
		lap         int // round the colours
	}
	axis := s.colorAxis()
	var rows [][]point
	places := map[rowKey]int{}
	width := 1
	for _, c := range s.combinations {
		rest := s.label(c, axis)
		place := s.index(c, axis)
		for i, group := range s.groups {
			key := rowKey{rest, group, place / plot.Colors}
			color := place % plot.Colors
			if axis == none {
				key = rowKey{rest, "", i / plot.Colors}
				color = i % plot.Colors
			}
			if len(s.members(c, group)) == 0 {
				continue
			}
			if _, ok := places[key]; !ok {
				places[key] = len(rows)
				rows = append(rows, nil)
			}
			rows[places[key]] = append(rows[places[key]], point{combination: c, group: group, color: color})
			width = max(width, color+1)
		}
	}
	for _, some := range cutRows(rows, s.rowFactors(axis), min(mostPoints/width, plot.Shapes)) {
		for shape, row := range some {
			for i := range row {
				row[i].shape = shape
			}
		}
		points := slices.Concat(some...)
		slices.SortStableFunc(points, func(a, b point) int { return a.runs[0].Index - b.runs[0].Index })
		panels = append(panels, points)
	}
	return panels
}

// rowFactors returns how many rows each axis, and then the groups, multiply to.
func (s *study) rowFactors(colorAxis int) (factors []int) {
	for _, axis := range s.axes {
		factors = append(factors, max(len(axis.Values), 1))
	}
	factors = append(factors, len(s.groups))
	if colorAxis == none {
		colorAxis = len(s.axes)
	}
	factors[colorAxis] = (factors[colorAxis] + plot.Colors - 1) / plot.Colors
	return factors
}

// cutRows makes parts of at most so many rows. It cuts where a value of an axis
// changes, so that a plot can be titled by the values that its points share.
func cutRows(rows [][]point, factors []int, most int) (parts [][][]point) {
	block := 1
	for _, factor := range slices.Backward(factors) {
		if block*factor <= most {
			block *= factor
			continue
		}
		pieces := (factor + most/block - 1) / (most / block)
		each := (factor + pieces - 1) / pieces // so that the last has its share
		for whole := range slices.Chunk(rows, block*factor) {
			parts = slices.AppendSeq(parts, slices.Chunk(whole, block*each))
		}
		return parts
	}
	return slices.Collect(slices.Chunk(rows, most))
}

// namePoints returns what the points have in common, and what sets each apart.
func (s *study) namePoints(points []point) (shared string, names []string) {
	first := points[0]
	var varying []int
	for axis := range s.axes {
		if slices.ContainsFunc(points, func(p point) bool { return p.values[axis] != first.values[axis] }) {
			varying = append(varying, axis)
		}
	}
	for _, p := range points {
		var settings []string
		for _, axis := range varying {
			settings = append(settings, s.legend(p.combination, axis))
		}
		name := join(", ", settings...)
		switch {
		case len(s.groups) > 1:
			name = join(": ", p.group, name)
		case name == "":
			name = s.members(p.combination, p.group)[0].Congestion
		}
		names = append(names, name)
	}
	return s.label(first.combination, varying...), names
}

func (s *study) scatter(delay metric, label string, points []point, names []string) plot.Plot {
	figure := plot.Plot{Title: join(": ", delay.name+" and goodput", label), X: delay.axis(), Y: goodput.axis()}
	var estimates []estimate
	var delays, rates []float64
	for i, p := range points {
		rtt := s.plotted(delay, p.combination, p.group)
		rate := s.plotted(goodput, p.combination, p.group)
		if math.IsNaN(rtt.value) {
			continue
		}
		series := plot.Series{Name: names[i], Style: plot.Scatter, Color: p.color, Shape: p.shape}
		add(&series, rtt, rate)
		figure.Series = append(figure.Series, series)
		estimates = append(estimates, rtt)
		delays = append(delays, rtt.value)
		rates = append(rates, rate.value)
	}
	figure.Caption = join(" ", "A point for each flow or group in each combination. Up and to the left is better. "+
		"One that would hide another stands aside, with a grey line to its place.", explain(estimates))
	if missing := len(points) - len(delays); missing > 0 {
		figure.Caption += fmt.Sprintf(" Left out, for want of an RTT: %s.", count(missing, "point"))
	}
	figure.X.Log = wide(delays)
	figure.Y.Log = wide(rates)
	// The differences are the point, so the axes need not reach zero.
	figure.X.Zero = false
	figure.Y.Zero = false
	return figure
}
