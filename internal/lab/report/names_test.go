package report

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stackhost/stackhost/internal/lab/plot"
	"github.com/stackhost/stackhost/lab"
)

func axisOf(key, format string, n int) lab.Axis {
	axis := lab.Axis{Key: key}
	for i := range n {
		axis.Values = append(axis.Values, fmt.Sprintf(format, i+1))
	}
	return axis
}

// walk calls visit for each of the sections and all those inside them.
func walk(sections []plot.Section, visit func(plot.Section)) {
	for _, s := range sections {
		visit(s)
		walk(s.Sections, visit)
	}
}

func wantDistinct(t *testing.T, what string, items []string) {
	t.Helper()
	if len(slices.Compact(slices.Sorted(slices.Values(items)))) < len(items) {
		t.Errorf("some %s are the same: %q", what, items)
	}
}

func TestEverythingCanBeToldApart(t *testing.T) {
	traces := axisOf("path.trace", "trace-%d", 3)
	algorithms := axisOf("tcp.congestion", "algorithm-%d", 5)
	for name, c := range map[string]struct {
		flows int
		sweep []lab.Axis
	}{
		"traces by algorithms": {1, []lab.Axis{traces, algorithms}},
		"no sweep, 50 flows":   {50, nil},
		"one long axis":        {1, []lab.Axis{axisOf("path.trace", "trace-%d", 60)}},
		"two long axes":        {1, []lab.Axis{axisOf("path.trace", "t%d", 11), axisOf("path.rtt", "%dms", 10)}},
		"three axes and flows": {2, []lab.Axis{traces, algorithms, axisOf("path.rtt", "%dms", 3)}},
		"four axes": {3, []lab.Axis{
			axisOf("a", "a%d", 2), axisOf("b", "%d", 2), axisOf("c", "c%d", 3), axisOf("d", "d%d", 2),
		}},
		"shared values": {2, []lab.Axis{axisOf("flows.a.tcp.rto", "x%d", 2), axisOf("flows.b.tcp.rto", "x%d", 2)}},
	} {
		t.Run(name, func(t *testing.T) {
			results := invent("", 1, c.flows, c.sweep...)
			points := 0
			walk(Page(results).Sections, func(s plot.Section) {
				var titles, rows []string
				for _, p := range s.Plots {
					titles = append(titles, p.Title)
					wantDistinctSeries(t, p)
					if strings.HasPrefix(p.Title, "Median RTT and goodput") {
						points += len(p.Series)
					}
				}
				for _, inner := range s.Sections {
					titles = append(titles, inner.Title)
				}
				for i, table := range s.Tables {
					for _, row := range table.Rows {
						rows = append(rows, fmt.Sprint(i, row[:table.Labels]))
					}
				}
				wantDistinct(t, "titles", titles)
				wantDistinct(t, "rows", rows)
			})
			if want := len(results.Runs) * c.flows; points != want {
				t.Errorf("throughput against delay has %d points, want %d", points, want)
			}
		})
	}
}

func wantDistinctSeries(t *testing.T, p plot.Plot) {
	t.Helper()
	var names, looks []string
	for _, s := range p.Series {
		names = append(names, s.Name)
		looks = append(looks, fmt.Sprint(s.Style, s.Color%plot.Colors, s.Shape%plot.Shapes))
		if s.Style == plot.Scatter && len(s.X) != 1 {
			t.Errorf("%s: %d points are called %q", p.Title, len(s.X), s.Name)
		}
		if len(slices.Compact(slices.Clone(s.X))) < len(s.X) {
			t.Errorf("%s: %q has two points at one place of the x axis", p.Title, s.Name)
		}
	}
	wantDistinct(t, "names in "+p.Title, names)
	wantDistinct(t, "looks in "+p.Title, looks)
	if n := len(p.X.Categories); n > plot.Categories {
		t.Errorf("%s has %d categories, too many to name", p.Title, n)
	}
}

func TestValuesThatTwoAxesShareComeWithTheirKey(t *testing.T) {
	_, text := read(t, invent("", 1, 1, axisOf("flows.a.tcp.rto", "x%d", 2), axisOf("flows.b.tcp.rto", "x%d", 2)))
	if !slices.Contains(text, "a.rto = x1, b.rto = x2") {
		t.Error("no legend says which flow has which value")
	}
}

func TestPlotsNameValuesBriefly(t *testing.T) {
	for values, want := range map[string]string{
		"all/lte/a all/lte/b all/umts/a":          "lte/a, lte/b, umts/a",
		"5Mbit/s 5Mbit/sec":                       "5Mbit/s, 5Mbit/sec",
		`bbr {"beta":"0.5","name":"cubic"}`:       "bbr, cubic beta=0.5",
		`cubic {"name":"cubic"}`:                  `cubic, {"name":"cubic"}`,
		`{"keepalive":{"enable":"true"}} ["mss"]`: `{"keepalive":{"enable":"true"}}, ["mss"]`,
	} {
		if got := strings.Join(labels(strings.Fields(values)), ", "); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
