// Package report turns the results of a study into one HTML file of tables and
// plots that needs no network. It stays small however large the study: where it
// shows only a part, it says so, and results.json and the CSV files have the rest.
package report

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/stackhost/stackhost/internal/lab/plot"
	"github.com/stackhost/stackhost/lab"
)

// Write writes the report on results to w.
func Write(w io.Writer, results *lab.Results) error {
	if results == nil || len(results.Runs) == 0 {
		return errors.New("there are no runs to report on")
	}
	s := newStudy(results)
	page := plot.Page{Title: cmp.Or(results.Title, "stackhost lab report"), Text: s.introduction()}
	for _, section := range []plot.Section{s.summary(), s.sweeps(), s.tradeOff(), s.completions(), s.overTime()} {
		if len(section.Tables)+len(section.Plots)+len(section.Sections) > 0 {
			page.Sections = append(page.Sections, section)
		}
	}
	return page.Write(w)
}

// study is the runs, sorted into what the report compares.
type study struct {
	*lab.Results
	axes         []lab.Axis // the swept keys, by their short names
	combinations []*combination
	groups       []string // the flows' names in the file
	manyFlows    bool     // some run has more than one
}

// combination is the repeats that share the value of every swept key.
type combination struct {
	values []string // one for each axis
	runs   []*lab.Run
}

func newStudy(results *lab.Results) *study {
	s := &study{Results: results}
	for _, axis := range results.Sweep {
		s.axes = append(s.axes, lab.Axis{Key: shortKey(axis.Key, results.Sweep), Values: axis.Values})
	}
	last := -1
	seen := map[string]bool{}
	for i := range results.Runs {
		run := &results.Runs[i]
		if number := run.Index / max(results.Repeats, 1); i == 0 || number != last {
			c := &combination{}
			for _, axis := range results.Sweep {
				c.values = append(c.values, run.Params[axis.Key])
			}
			s.combinations = append(s.combinations, c)
			last = number
		}
		c := s.combinations[len(s.combinations)-1]
		c.runs = append(c.runs, run)
		s.manyFlows = s.manyFlows || len(run.Flows) > 1
		for j := range run.Flows {
			if name := groupOf(&run.Flows[j]); !seen[name] {
				s.groups = append(s.groups, name)
				seen[name] = true
			}
		}
	}
	return s
}

func groupOf(f *lab.FlowResult) string { return cmp.Or(f.Group, f.Name) }

// shortKey drops the parts of a key that tell a reader nothing, unless another
// key would then look the same.
func shortKey(key string, all []lab.Axis) string {
	short := func(key string) string {
		return strings.Replace(strings.TrimPrefix(strings.TrimPrefix(key, "path."), "flows."), "tcp.", "", 1)
	}
	if slices.ContainsFunc(all, func(a lab.Axis) bool { return a.Key != key && short(a.Key) == short(key) }) {
		return key
	}
	return short(key)
}

// setting names the value that c has on an axis. A word may stand alone.
func (s *study) setting(c *combination, axis int) string {
	value := c.values[axis]
	if len(s.axes) == 1 && !number.MatchString(value) && value != "true" && value != "false" {
		return value
	}
	return s.axes[axis].Key + " = " + value
}

// label names c by all its values but those on the given axes.
func (s *study) label(c *combination, except ...int) string {
	var parts []string
	for i := range s.axes {
		if !slices.Contains(except, i) {
			parts = append(parts, s.setting(c, i))
		}
	}
	return join(", ", parts...)
}

// join leaves out empty parts.
func join(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(slices.Clone(parts), func(s string) bool { return s == "" }), separator)
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// span gives the range of a figure over all runs.
func (s *study) span(of func(*lab.Run) float64) string {
	low := of(&s.Runs[0])
	high := of(&s.Runs[0])
	for i := range s.Runs {
		low = min(low, of(&s.Runs[i]))
		high = max(high, of(&s.Runs[i]))
	}
	return join(" to ", slices.Compact([]string{brief(low), brief(high)})...)
}

func (s *study) introduction() []string {
	text := []string{fmt.Sprintf("%s of %s s in virtual time. Bottleneck %s Mbit/s, round trip %s ms, queue %s kB.",
		count(len(s.Runs), "run"),
		s.span(func(r *lab.Run) float64 { return r.Duration }),
		s.span(func(r *lab.Run) float64 { return r.Path.Capacity * perMega }),
		s.span(func(r *lab.Run) float64 { return r.Path.RTT * inMilli }),
		s.span(func(r *lab.Run) float64 { return float64(r.Path.QueueLimit) * perKilo }))}
	if warmup := s.span(func(r *lab.Run) float64 { return r.Warmup }); warmup != "0" {
		text[0] += " Rates and delays leave out the first " + warmup + " s."
	}
	if s.Repeats > 1 {
		text = append(text, fmt.Sprintf("Figures are means over %d seeds. ± and error bars give the 95%% confidence "+
			"interval of the mean (Student's t), and are absent where all seeds agree.", s.Repeats))
	}
	if s.Shard != nil && s.Shard.Count > 1 {
		text = append(text, "These runs are one shard of the study.")
	}
	for _, warning := range s.Warnings {
		text = append(text, "Warning: "+warning)
	}
	return text
}
