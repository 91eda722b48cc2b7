package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/stackhost/stackhost/internal/lab/plot"
)

const (
	mostPanels = 12
	// mostGroups is how many groups get plots of their own.
	mostGroups = 3
	none       = -1
)

// layout returns the axis that runs along x and the one that colours the
// lines. Numbers go along x if they can, and words make the best legends.
func (s *study) layout() (x, color int) {
	x = none
	best := func(score func(values int, numeric bool) int) int {
		found := none
		most := math.MinInt
		for i, axis := range s.axes {
			_, _, numeric := numbers(axis.Values)
			if v := score(len(axis.Values), numeric); i != x && len(axis.Values) > 1 && v > most {
				found = i
				most = v
			}
		}
		return found
	}
	const preferred = 1 << 20
	x = best(func(values int, numeric bool) int {
		if numeric {
			return preferred + values
		}
		return values
	})
	color = best(func(values int, numeric bool) int {
		if numeric {
			return -values
		}
		return preferred + values
	})
	return x, color
}

// index returns the place of c's value on an axis, or 0 for none.
func (s *study) index(c *combination, axis int) int {
	if axis == none {
		return 0
	}
	return max(slices.Index(s.axes[axis].Values, c.values[axis]), 0)
}

// legend names c's value on an axis, as briefly as is clear.
func (s *study) legend(c *combination, axis int) string {
	if axis == none {
		return ""
	}
	if value := c.values[axis]; !number.MatchString(value) && value != "true" && value != "false" {
		return value
	}
	return s.setting(c, axis)
}

// panel is the combinations that fit on one plot.
type panel struct {
	label        string
	combinations []*combination
}

func (s *study) panels(x, color int) (panels []*panel) {
	byLabel := map[string]*panel{}
	for _, c := range s.combinations {
		label := s.label(c, x, color)
		if color != none && len(s.axes[color].Values) > plot.Colors {
			values := s.axes[color].Values
			first := s.index(c, color) / plot.Colors * plot.Colors
			last := min(first+plot.Colors, len(values)) - 1
			label = join(", ", label, s.axes[color].Key+" from "+values[first]+" to "+values[last])
		}
		if byLabel[label] == nil {
			byLabel[label] = &panel{label: label}
			panels = append(panels, byLabel[label])
		}
		byLabel[label].combinations = append(byLabel[label].combinations, c)
	}
	return panels
}

// spread returns at most n items, evenly spaced from the first to the last.
func spread[T any](all []T, n int) []T {
	if len(all) <= n {
		return all
	}
	some := make([]T, n)
	for i := range some {
		some[i] = all[i*(len(all)-1)/max(n-1, 1)]
	}
	return some
}

func (s *study) sweeps() plot.Section {
	section := plot.Section{Title: "Sweep"}
	metrics := s.present(goodput, rttMedian, utilization, queueP95, fairness,
		dropped.ifAny(), timeouts, spurious, timeLost)
	s.compare(&section, metrics)
	return section
}

// compare adds plots of each metric against the swept values.
func (s *study) compare(section *plot.Section, metrics []metric) {
	x, color := s.layout()
	if x == none || len(metrics) == 0 {
		return
	}
	panels := s.panels(x, color)
	var parts []plot.Section
	for i, p := range spread(panels, mostPanels) {
		part := plot.Section{Title: p.label, Folded: i > 0}
		for _, m := range metrics {
			for _, groups := range s.groupsByPlot(m, color) {
				if figure, ok := s.sweepPlot(p, m, groups, x, color); ok {
					part.Plots = append(part.Plots, figure)
				}
			}
		}
		parts = append(parts, part)
	}
	if len(panels) == 1 {
		section.Plots = parts[0].Plots
		return
	}
	section.Sections = withinBudget(parts)
	if shown := len(section.Sections); shown < len(panels) {
		note := fmt.Sprintf("The plots show %d of %d slices of the sweep; summary.csv has all.", shown, len(panels))
		section.Text = append(section.Text, note)
	}
}

// groupsByPlot says which groups share each plot of a metric.
func (s *study) groupsByPlot(m metric, color int) [][]string {
	switch n := len(s.groups); {
	case m.ofRun != nil || n < 2:
	case color == none && n <= plot.Colors:
		return [][]string{s.groups}
	case n <= mostGroups:
		return slices.Collect(slices.Chunk(s.groups, 1))
	}
	return [][]string{{allFlows}}
}

// sweepPlot returns false if the plot has nothing to show.
func (s *study) sweepPlot(p *panel, m metric, groups []string, x, color int) (plot.Plot, bool) {
	axis, places, style := sweepAxis(s.axes[x])
	figure := plot.Plot{Title: m.name, X: axis, Y: m.axis()}
	switch {
	case len(groups) == 1 && groups[0] != allFlows:
		figure.Title += " of " + groups[0]
	case m.ofFlow != nil && m.combine == nil && s.manyFlows:
		figure.Title += " per flow"
	}
	figure.Title = join(": ", figure.Title, p.label)
	sorted := slices.SortedStableFunc(slices.Values(p.combinations), func(a, b *combination) int {
		return cmp.Or(
			cmp.Compare(s.index(a, color), s.index(b, color)),
			cmp.Compare(places[s.index(a, x)], places[s.index(b, x)]),
		)
	})
	var set seriesSet
	var values []float64
	for _, group := range groups {
		for _, c := range sorted {
			e := m.estimate(c, group)
			if math.IsNaN(e.mean) {
				continue
			}
			name := s.legend(c, color)
			shade := s.index(c, color) % plot.Colors
			if len(groups) > 1 {
				name = group
				shade = slices.Index(groups, group)
			}
			add(set.get(name, shade, style), estimate{mean: places[s.index(c, x)]}, e)
			values = append(values, e.mean)
		}
	}
	figure.Series = set
	for _, line := range set {
		for i, high := range line.High {
			if m.most > 0 && high > m.most {
				line.High[i] = max(m.most, line.Y[i])
			}
		}
	}
	if m.unit == "ms" && wide(values) {
		figure.Y.Log = true
	}
	return figure, len(values) > 0 && (!m.optional || slices.Max(values) > 0)
}

type seriesSet []plot.Series

// get returns the named series, which it makes if need be.
func (set *seriesSet) get(name string, color int, style plot.Style) *plot.Series {
	i := slices.IndexFunc(*set, func(s plot.Series) bool { return s.Name == name })
	if i < 0 {
		i = len(*set)
		*set = append(*set, plot.Series{Name: name, Color: color, Style: style})
	}
	return &(*set)[i]
}

func add(s *plot.Series, x, y estimate) {
	left, right := x.bounds()
	low, high := y.bounds()
	s.X = append(s.X, x.mean)
	s.Left = append(s.Left, left)
	s.Right = append(s.Right, right)
	s.Y = append(s.Y, y.mean)
	s.Low = append(s.Low, low)
	s.High = append(s.High, high)
}

// tradeOff plots each group of each combination by its delay and its goodput.
func (s *study) tradeOff() plot.Section {
	const mostBars = 60 // more would hide the points
	x, color := s.layout()
	if color == none {
		color = x
	}
	if color != none && len(s.axes[color].Values) > plot.Colors {
		color = none
	}
	shades := 1
	if color != none {
		shades = len(s.axes[color].Values)
	}
	nameGroups := len(s.groups) > 1 && shades*len(s.groups) <= 2*plot.Colors
	section := plot.Section{Title: "Throughput against delay"}
	for _, delay := range s.present(rttMedian, rttP95) {
		figure := plot.Plot{Title: delay.name + " and goodput", X: delay.axis(), Y: goodput.axis()}
		figure.Caption = "A point for each flow or group in each combination. Up and to the left is better."
		var set seriesSet
		var delays []float64
		for _, c := range s.combinations {
			for _, group := range s.groups {
				rtt := delay.estimate(c, group)
				rate := goodput.estimate(c, group)
				if math.IsNaN(rtt.mean) {
					continue
				}
				if len(s.combinations)*len(s.groups) > mostBars {
					rtt.margin = 0
					rate.margin = 0
				}
				name := s.legend(c, color)
				if len(s.axes) > 1 && len(s.combinations)*len(s.groups) <= plot.Colors {
					name = join(", ", c.values...)
				}
				if nameGroups {
					name = join(": ", group, name)
				}
				if members := flowsOf(c.runs[0], group); name == "" && len(members) > 0 {
					name = members[0].Congestion
				}
				add(set.get(name, len(set), plot.Markers), rtt, rate)
				delays = append(delays, rtt.mean)
			}
		}
		figure.Series = set
		figure.X.Log = wide(delays)
		// The differences are the point, so the axes need not reach zero.
		figure.X.Zero = false
		figure.Y.Zero = false
		section.Plots = append(section.Plots, figure)
	}
	return section
}
