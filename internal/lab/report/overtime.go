package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/stackhost/stackhost/internal/lab/plot"
	"github.com/stackhost/stackhost/lab"
)

const (
	mostTimelines = 18
	mostGauges    = 12
	// These are the bytes of SVG after which a section takes no more parts.
	timelineBudget = 1000 << 10
	panelBudget    = 300 << 10
)

// withinBudget returns as many of the parts as fit, and at least one.
func withinBudget(parts []plot.Section, budget int64) []plot.Section {
	var weigh func([]plot.Section) int
	weigh = func(sections []plot.Section) (bytes int) {
		for _, section := range sections {
			for _, p := range section.Plots {
				bytes += len(p.SVG())
			}
			bytes += weigh(section.Sections)
		}
		return bytes
	}
	return spread(parts, max(int(int64(len(parts))*budget/int64(max(weigh(parts), 1))), 1))
}

func (s *study) overTime() plot.Section {
	section := plot.Section{Title: "Over time"}
	sampled := slices.DeleteFunc(slices.Clone(s.combinations), func(c *combination) bool {
		return c.runs[0].Path.Series == nil && len(sampledFlows(&c.runs[0])) == 0
	})
	if len(sampled) == 0 {
		return section
	}
	if len(s.combinations) == 1 {
		section = runSection(&sampled[0].runs[0], "")
		section.Title = "Over time"
		return section
	}
	section.Plots = s.sideBySide(sampled)
	var parts []plot.Section
	for i, c := range spread(sampled, mostTimelines) {
		part := runSection(&c.runs[0], s.label(c))
		part.Folded = i > 0 || len(section.Plots) > 1
		parts = append(parts, part)
	}
	section.Sections = withinBudget(parts, timelineBudget)
	section.Text = []string{"Each plot shows a combination's first seed. Click a combination for its plots."}
	if shown := len(section.Sections); shown < len(s.combinations) {
		section.Text[0] += fmt.Sprintf(" %d of the %d are here; the CSV files have the rest.",
			shown, len(s.combinations))
	}
	return section
}

func sampledFlows(run *lab.Run) (flows []*lab.FlowResult) {
	for i := range run.Flows {
		if f := &run.Flows[i]; f.Series != nil {
			flows = append(flows, f)
		}
	}
	return flows
}

// sideBySide puts the combinations on the same plots or, if they are many, those
// that differ from the first only in the key that colours the sweep.
func (s *study) sideBySide(combinations []*combination) []plot.Plot {
	var flows, paths timeline
	policies := map[string]bool{}
	_, color := s.layout()
	narrowed := len(combinations) > plot.Colors/2 && color != none
	if narrowed {
		shared := s.label(combinations[0], color)
		flows.label = shared
		paths.label = shared
		combinations = slices.DeleteFunc(slices.Clone(combinations), func(c *combination) bool {
			return s.label(c, color) != shared
		})
	}
	if len(combinations) > plot.Colors {
		return nil
	}
	for i, c := range combinations {
		run := &c.runs[0]
		var names []string
		for axis := range s.axes {
			if !narrowed || axis == color {
				names = append(names, s.legend(c, axis))
			}
		}
		name := join(", ", names...)
		paths.add(run, subject{name: name, color: i, series: []*lab.Series{run.Path.Series}})
		if only := sampledFlows(run); !s.manyFlows && len(only) == 1 {
			flows.add(run, flowSubject(name, i, only))
			policies[only[0].RTO] = true
		}
	}
	plots := slices.Concat(flows.plot(window), flows.plot(rate), flows.plot(roundTrip), paths.plot(queueDelay))
	if len(policies) > 1 {
		plots = append(plots, flows.plot(timeout)...)
	}
	return plots
}

// subjects gives each flow a line if the colours suffice, or else each group,
// or else each algorithm.
func subjects(flows []*lab.FlowResult) (found []subject) {
	for _, key := range []func(*lab.FlowResult) string{
		func(f *lab.FlowResult) string { return f.Name },
		groupOf,
		func(f *lab.FlowResult) string { return f.Congestion },
	} {
		var names []string
		members := map[string][]*lab.FlowResult{}
		for _, f := range flows {
			if members[key(f)] == nil {
				names = append(names, key(f))
			}
			members[key(f)] = append(members[key(f)], f)
		}
		found = nil
		for i, name := range names {
			label := groupName(name, members[name])
			if algorithm := members[name][0].Congestion; algorithm != "" && !strings.Contains(name, algorithm) {
				label += " (" + algorithm + ")"
			}
			found = append(found, flowSubject(label, i, members[name]))
		}
		if len(found) <= plot.Colors {
			break
		}
	}
	return found
}

func runSection(run *lab.Run, label string) plot.Section {
	sampled := sampledFlows(run)
	flows := timeline{label: label}
	path := timeline{label: label}
	flows.add(run, subjects(sampled)...)
	path.add(run, subject{name: "queue", series: []*lab.Series{run.Path.Series}})
	offered := quantity{column: lab.ColumnCapacity, factor: perMega, averaged: true}
	capacity := path.lines(offered, plot.Reference, "capacity")

	// A second quantity for each of many flows would hide the first.
	var thresholds, rtts []plot.Series
	if len(sampled) <= 2 {
		thresholds = flows.lines(threshold, plot.Dashed, "slow start threshold")
		rtts = flows.lines(roundTrip, plot.Dashed, "RTT")
	}
	section := plot.Section{Title: label, Plots: slices.Concat(
		flows.plot(window, thresholds...),
		flows.plot(rate, capacity...),
		flows.plot(roundTrip, flows.level("path's RTT", run.Path.RTT*inMilli)),
		flows.plot(timeout, rtts...),
		path.plot(queueBytes, path.limit(float64(run.Path.QueueLimit)*perKilo)...),
		path.plot(queueDelay),
	)}
	section.Text = []string{fmt.Sprintf("Run %d, seed %d.", run.Index, run.Seed)}
	if len(sampled) < len(run.Flows) {
		section.Text[0] += fmt.Sprintf(" The plots cover %d of its %d flows.", len(sampled), len(run.Flows))
	}
	inner := slices.Concat(flows.plot(inFlight), flows.plot(pacing))
	for _, gauge := range gauges(sampled) {
		inner = append(inner, flows.plot(gauge)...)
	}
	if len(inner) > 0 {
		section.Sections = []plot.Section{{Title: "Inside the controllers", Folded: label != "", Plots: inner}}
	}
	return section
}

// gaugeUnits are the endings of a gauge's name that tell its unit.
var gaugeUnits = []struct {
	ending, unit string
	factor       float64
}{
	{"_bytes", "kB", perKilo}, {"_bps", "Mbit/s", perMega}, {"_bytes_per_second", "Mbit/s", 8 * perMega},
	{"_s", "s", 1}, {"_seconds", "s", 1}, {"_segments", "segments", 1},
}

func gauges(flows []*lab.FlowResult) (found []quantity) {
	for _, f := range flows {
		for _, column := range f.Series.Columns {
			name, ok := strings.CutPrefix(column.Name, lab.ColumnGauge)
			sameColumn := func(q quantity) bool { return q.column == column.Name }
			if !ok || len(found) == mostGauges || slices.ContainsFunc(found, sameColumn) {
				continue
			}
			q := quantity{title: "Gauge " + name, label: name, column: column.Name, factor: 1}
			for _, u := range gaugeUnits {
				if stem, ok := strings.CutSuffix(name, u.ending); ok {
					q.label = stem
					q.unit = u.unit
					q.factor = u.factor
				}
			}
			found = append(found, q)
		}
	}
	return found
}
