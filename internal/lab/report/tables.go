package report

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/stackhost/stackhost/internal/lab/plot"
	"github.com/stackhost/stackhost/lab"
)

const mostRows = 500

// table counts the rows that it has no room for.
type table struct {
	plot.Table
	rows int
}

func (s *study) newTable(caption string, labels []string, metrics []metric) *table {
	t := &table{Table: plot.Table{Caption: caption, Labels: len(s.axes) + len(labels)}}
	for _, axis := range s.axes {
		t.Head = append(t.Head, strings.ReplaceAll(axis.Key, ".", " ")) // so that it can wrap
	}
	t.Head = append(t.Head, labels...)
	for _, m := range metrics {
		t.Head = append(t.Head, m.heading())
	}
	return t
}

func (t *table) add(c *combination, group string, metrics []metric, labels ...string) {
	t.rows++
	if t.rows > mostRows {
		return
	}
	row := slices.Concat(c.values, labels)
	for _, m := range metrics {
		row = append(row, m.estimate(c, group).String())
	}
	t.Rows = append(t.Rows, row)
}

func (t *table) appendTo(section *plot.Section) {
	if t.rows > mostRows {
		t.Caption += fmt.Sprintf(" These are the first %d of %d rows; summary.csv and results.json have every run.",
			mostRows, t.rows)
	}
	if t.rows > 0 {
		section.Tables = append(section.Tables, t.Table)
	}
}

func (s *study) summary() plot.Section {
	ofFlows := s.present(goodput, rttMedian, rttP95, meanWindow, retransmits, timeouts, spurious, timeLost)
	ofPath := s.present(utilization, fairness, queueMedian, queueP95, dropped, marked)
	flows := s.newTable("Flows.", []string{"Flow", "Congestion"}, ofFlows)
	path := s.newTable("The bottleneck.", nil, ofPath)
	failures := s.newTable("Connections that ended early.", []string{"Seed", "Flow", "Error"}, nil)
	for _, c := range s.combinations {
		path.add(c, allFlows, ofPath)
		for _, group := range s.groups {
			members := flowsOf(c.runs[0], group)
			if len(members) > 1 {
				flows.Caption = "Flows. For a group, rates, delays and windows are means of its flows, " +
					"and the rest are totals."
			}
			if len(members) > 0 {
				flows.add(c, group, ofFlows, groupName(group, members), members[0].Congestion)
			}
		}
		for _, run := range c.runs {
			for _, f := range flowsOf(run, allFlows) {
				if f.Error != "" {
					failures.add(c, allFlows, nil, strconv.FormatUint(run.Seed, 10), f.Name, f.Error)
				}
			}
		}
	}
	section := plot.Section{Title: "Summary"}
	for _, t := range []*table{failures, flows, path} {
		t.appendTo(&section)
	}
	return section
}

func groupName(group string, members []*lab.FlowResult) string {
	if len(members) > 1 {
		return fmt.Sprintf("%s ×%d", group, len(members))
	}
	return group
}

func (s *study) completions() plot.Section {
	metrics := s.present(finished, unfinished, completionMean, completionMedian, completionP99, completionMax)
	const caption = "Only finished transfers have a time. A group's median and p99 are means of those of its flows."
	t := s.newTable(caption, []string{"Flow"}, metrics)
	for _, c := range s.combinations {
		for _, group := range s.groups {
			members := flowsOf(c.runs[0], group)
			if len(members) == 0 {
				continue
			}
			if f := members[0]; f.Kind == "fixed" || f.Kind == "request" || f.Completions != nil {
				t.add(c, group, metrics, groupName(group, members))
			}
		}
	}
	section := plot.Section{Title: "Completion times"}
	t.appendTo(&section)
	s.compare(&section, s.present(completionMean, completionMax))
	return section
}
