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
	study *study
	rows  int
}

func (s *study) newTable(caption string, labels []string, metrics []metric) *table {
	t := &table{study: s, Table: plot.Table{Caption: caption, Labels: len(s.axes) + len(labels)}}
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
		row = append(row, t.study.estimate(m, c, group).String())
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
			members := s.members(c, group)
			if len(members) > 1 {
				flows.Caption = "Flows. For a group, goodput and window are those of one flow, averaged over " +
					"the time of all. RTTs are quantiles of all its samples, and the rest are totals."
			}
			if len(members) > 0 {
				flows.add(c, group, ofFlows, groupName(group, members), members[0].Congestion)
			}
		}
		for _, run := range c.runs {
			for _, f := range run.Flows {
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
	const caption = "Times are those of all the transfers of a group, over all seeds. The mean leaves out " +
		"unfinished transfers. The other times allow for them, and > marks one that they leave unknown."
	t := s.newTable(caption, []string{"Flow"}, metrics)
	for _, c := range s.combinations {
		for _, group := range s.groups {
			members := s.members(c, group)
			if len(members) > 0 && timed(members[0]) {
				t.add(c, group, metrics, groupName(group, members))
			}
		}
	}
	section := plot.Section{Title: "Completion times"}
	t.appendTo(&section)
	s.compare(&section, s.present(completionMean, completionP99, completionMax, unfinished))
	return section
}
