package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/stackhost/stackhost/internal/lab/plot"
	"github.com/stackhost/stackhost/lab"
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
	return c.places[axis]
}

// legend names c's value on an axis, as briefly as is clear.
func (s *study) legend(c *combination, axis int) string {
	if axis == none {
		return ""
	}
	if !s.keyed[axis] {
		return s.value(c, axis)
	}
	return s.setting(c, axis)
}

// panel is the combinations that fit on one plot.
type panel struct {
	label        string
	combinations []*combination
	// along is the part of the x axis that it shows, which starts at the value first.
	along lab.Axis
	first int
}

// stretch returns the part of an axis, of at most so many values, that c is in.
// It has a label unless it is the whole.
func (s *study) stretch(c *combination, axis, most int) (part lab.Axis, first int, label string) {
	if axis == none {
		return part, 0, ""
	}
	part = s.axes[axis]
	if len(part.Values) <= most {
		return part, 0, ""
	}
	first = s.index(c, axis) / most * most
	part.Values = part.Values[first:min(first+most, len(part.Values))]
	return part, first, part.Key + " from " + part.Values[0] + " to " + part.Values[len(part.Values)-1]
}

func (s *study) panels(x, color int) (panels []*panel) {
	mostAlong := plot.Categories
	if _, _, numeric := numbers(s.axes[x].Values); numeric {
		mostAlong = math.MaxInt
	}
	byLabel := map[string]*panel{}
	for _, c := range s.combinations {
		_, _, colors := s.stretch(c, color, plot.Colors)
		along, first, names := s.stretch(c, x, mostAlong)
		label := join(", ", s.label(c, x, color), colors, names)
		if byLabel[label] == nil {
			byLabel[label] = &panel{label: label, along: along, first: first}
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
	addPanels(section, parts, len(panels))
}

// addPanels adds as many of the parts as fit, which were chosen from total.
func addPanels(section *plot.Section, parts []plot.Section, total int) {
	if total == 1 {
		section.Plots = parts[0].Plots
		return
	}
	section.Sections = withinBudget(parts, panelBudget)
	if shown := len(section.Sections); shown < total {
		note := fmt.Sprintf("The plots show %d of %d slices of the study; summary.csv has all.", shown, total)
		section.Text = append(section.Text, note)
	}
}

// groupsByPlot says which groups share each plot of a metric.
func (s *study) groupsByPlot(m metric, color int) [][]string {
	switch n := len(s.groups); {
	case !m.ofFlows || n < 2:
	case color == none && n <= plot.Colors:
		return [][]string{s.groups}
	case n <= mostGroups:
		return slices.Collect(slices.Chunk(s.groups, 1))
	}
	return [][]string{{allFlows}}
}

// sweepPlot returns false if the plot has nothing to show.
func (s *study) sweepPlot(p *panel, m metric, groups []string, x, color int) (plot.Plot, bool) {
	axis, places, style := sweepAxis(p.along)
	place := func(c *combination) float64 { return places[s.index(c, x)-p.first] }
	figure := plot.Plot{Title: m.name, X: axis, Y: m.axis()}
	switch {
	case !m.ofFlows || len(groups) > 1:
	case groups[0] != allFlows:
		figure.Title += " of " + groups[0]
	case len(s.groups) > 1:
		figure.Title += " of all flows"
	}
	several := func(c *combination) bool {
		return slices.ContainsFunc(groups, func(group string) bool { return len(s.members(c, group)) > 1 })
	}
	if m.perFlow && slices.ContainsFunc(p.combinations, several) {
		figure.Title += ", per flow"
	}
	figure.Title = join(": ", figure.Title, p.label)
	sorted := slices.SortedStableFunc(slices.Values(p.combinations), func(a, b *combination) int {
		return cmp.Or(cmp.Compare(s.index(a, color), s.index(b, color)), cmp.Compare(place(a), place(b)))
	})
	var set seriesSet
	var estimates []estimate
	var values []float64
	for _, c := range sorted {
		for i, group := range groups {
			e := s.plotted(m, c, group)
			if math.IsNaN(e.value) {
				continue
			}
			name := s.legend(c, color)
			shade := s.index(c, color) % plot.Colors
			if len(groups) > 1 {
				name = group
				shade = i
			}
			add(set.get(name, shade, style), exactly(place(c)), e)
			estimates = append(estimates, e)
			values = append(values, e.value)
		}
	}
	figure.Series = set
	figure.Caption = join(" ", m.caveat, explain(estimates))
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
	s.X = append(s.X, x.value)
	s.Left = append(s.Left, left)
	s.Right = append(s.Right, right)
	s.Y = append(s.Y, y.value)
	s.Low = append(s.Low, low)
	s.High = append(s.High, high)
}
