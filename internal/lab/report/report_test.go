package report

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/html"

	"github.com/stackhost/stackhost/internal/lab/plot"
	"github.com/stackhost/stackhost/lab"
)

// noise is the hardest series to draw in few bytes.
func noise(r *rand.Rand, columns ...string) *lab.Series {
	s := &lab.Series{}
	for i := range 1000 {
		s.Time = append(s.Time, float64(i)/100)
	}
	for _, name := range columns {
		c := lab.Column{Name: name}
		for range s.Time {
			c.Values = append(c.Values, 1+r.Float64())
		}
		s.Columns = append(s.Columns, c)
	}
	return s
}

// invent returns a study in which all text starts with prefix. A flow's goodput
// in Mbit/s is ten times its seed.
func invent(prefix string, repeats, flows int, sweep ...lab.Axis) *lab.Results {
	r := rand.New(rand.NewPCG(1, 2))
	ofPath := noise(r, lab.ColumnQueue, lab.ColumnQueueDelay, lab.ColumnCapacity)
	ofFlow := noise(r, lab.ColumnWindow, lab.ColumnGoodput, lab.ColumnRTT, lab.ColumnRTO, lab.ColumnGauge+prefix+"gain")
	results := &lab.Results{Title: prefix, Sweep: sweep, Repeats: repeats, Warnings: []string{prefix}}
	runs := repeats
	for _, axis := range sweep {
		runs *= len(axis.Values)
	}
	for i := range runs {
		run := lab.Run{
			Index: i, Params: map[string]string{}, Seed: uint64(i%repeats + 1), Duration: 10, Utilization: r.Float64(),
		}
		rest := i / repeats
		for _, axis := range slices.Backward(sweep) {
			run.Params[axis.Key], rest = axis.Values[rest%len(axis.Values)], rest/len(axis.Values)
		}
		run.Path.Series = ofPath
		for j := range flows {
			run.Flows = append(run.Flows, lab.FlowResult{
				Name: fmt.Sprint(prefix, "flow", j),
				Kind: "request", Congestion: prefix + "cubic", MSS: 1, Error: prefix,
				Goodput: 1e7 * float64(run.Seed), RTTP50: r.Float64(),
				Completions: &lab.Completions{Count: 1, Mean: 1}, Series: ofFlow,
			})
		}
		results.Runs = append(results.Runs, run)
	}
	return results
}

// read returns the size of the report and its text, and checks that it holds
// nothing that could load another file.
func read(t *testing.T, results *lab.Results) (size int, text []string) {
	t.Helper()
	var page strings.Builder
	if err := Write(&page, results); err != nil {
		t.Fatal(err)
	}
	root, err := html.Parse(strings.NewReader(page.String()))
	if err != nil {
		t.Fatal(err)
	}
	for n := range root.Descendants() {
		if n.Type == html.TextNode {
			text = append(text, n.Data)
		}
		for _, a := range n.Attr {
			if a.Key == "src" || a.Key == "href" && a.Val[0] != '#' {
				t.Errorf("<%s> has %s=%q", n.Data, a.Key, a.Val)
			}
		}
	}
	if strings.Contains(page.String(), "NaN") {
		t.Error("the report shows NaN")
	}
	return page.Len(), text
}

func TestReportHasEveryPart(t *testing.T) {
	_, text := read(t, invent("", 3, 1,
		lab.Axis{Key: "flows.a.tcp.congestion", Values: []string{"x", "y"}},
		lab.Axis{Key: "path.rtt", Values: []string{"1ms", "2ms", "3ms"}}))
	for _, want := range []string{
		"20.0 ± 24.8", // 10, 20 and 30: 4.303 × 10 / √3
		"rtt (ms)", "Goodput (Mbit/s)", "Median RTT and goodput", "Mean completion time (ms)", "Window (segments)",
		"RTT (ms)", "RTO (ms)", "Queue (kB)", "Time (s)", "gain", "Save SVG",
	} {
		if !slices.Contains(text, want) {
			t.Errorf("%q is missing", want)
		}
	}
}

func TestGaugesTakeTheirUnitFromTheirName(t *testing.T) {
	series := noise(rand.New(rand.NewPCG(1, 2)), lab.ColumnGauge+"bw_bytes_per_second")
	if q := gauges([]*lab.FlowResult{{Series: series}})[0]; q.label != "bw" || q.unit != "Mbit/s" || q.factor != 8e-6 {
		t.Errorf("got %+v", q)
	}
}

func TestNamesStayText(t *testing.T) {
	const name = `"><img src=x>`
	_, text := read(t, invent(name, 2, 2, lab.Axis{Key: name, Values: []string{name + "a", name + "b"}}))
	if !slices.Contains(text, name+"flow1") || !slices.Contains(text, name+"b") {
		t.Error("a name was changed")
	}
}

func TestLargeStudiesMakeSmallReports(t *testing.T) {
	ten := strings.Fields("1 2 3 4 5 6 7 8 9 10")
	for name, results := range map[string]*lab.Results{
		"a thousand runs": invent("", 1, 2,
			lab.Axis{Key: "a", Values: ten}, lab.Axis{Key: "b", Values: ten}, lab.Axis{Key: "c", Values: ten}),
		"a hundred flows": invent("", 1, 100),
	} {
		if size, _ := read(t, results); size > 2<<20 {
			t.Errorf("%s take %d bytes", name, size)
		}
	}
}

func TestMissingParts(t *testing.T) {
	if Write(new(strings.Builder), &lab.Results{}) == nil {
		t.Error("no runs made a report")
	}
	read(t, &lab.Results{Runs: []lab.Run{{Flows: []lab.FlowResult{{Name: "never connected", Series: &lab.Series{}}}}}})
}

func TestStudentTIsThePublishedOne(t *testing.T) {
	for freedom, want := range map[float64]float64{1: 12.706, 2: 4.303, 4: 2.776, 9: 2.262, 30: 2.042, 1000: 1.962} {
		if got := studentT(freedom); math.Abs(got-want) > 0.0005 {
			t.Errorf("with %v degrees of freedom t is %v, want %v", freedom, got, want)
		}
	}
}

func TestSweptValuesGetAFittingAxis(t *testing.T) {
	for values, want := range map[string]struct {
		unit   string
		log    bool
		places []float64
		style  plot.Style
	}{
		"10ms 30ms 20ms":       {"ms", false, []float64{10, 30, 20}, plot.Joined},
		"10Mbit 100Mbit 1Gbit": {"Mbit/s", true, []float64{10, 100, 1000}, plot.Joined},
		"0% 0.1% 1%":           {"", false, []float64{0, 1, 2}, plot.Joined},
		"1bdp 64KiB":           {"", false, []float64{0, 1}, plot.Markers},
		"cubic bbr":            {"", false, []float64{0, 1}, plot.Markers},
	} {
		axis, places, style := sweepAxis(lab.Axis{Values: strings.Fields(values)})
		if axis.Unit != want.unit || axis.Log != want.log || !slices.Equal(places, want.places) || style != want.style {
			t.Errorf("%s: got %+v, %v, style %v", values, axis, places, style)
		}
	}
}

func TestTailOfAGroupIsThatOfItsPooledTransfers(t *testing.T) {
	results := &lab.Results{Repeats: 2}
	for i, slowest := range []float64{0.2, 0.4} {
		run := lab.Run{Index: i, Groups: []lab.GroupResult{{Name: "g"}}}
		for _, took := range append(slices.Repeat([]float64{0.01}, 63), slowest) {
			run.Flows = append(run.Flows, lab.FlowResult{
				Group: "g", Kind: "fixed", Completion: &took, Completions: &lab.Completions{Count: 1, Mean: took},
			})
		}
		results.Runs = append(results.Runs, run)
	}
	times := func() string {
		sections := Page(results).Sections
		row := sections[len(sections)-1].Tables[0].Rows[0]
		return strings.Join(row[len(row)-3:], ", ")
	}
	if got := times(); got != "10, 200, 400" {
		t.Errorf("the median, p99 and longest are %s", got)
	}
	for i := range 2 {
		results.Runs[0].Flows[i] = lab.FlowResult{Group: "g", Kind: "fixed", Unfinished: new(2.0)}
	}
	if got := times(); got != "10, > 2000, > 2000" {
		t.Errorf("with two unfinished they are %s", got)
	}
}

func TestResultsWithoutDistributionsSaySo(t *testing.T) {
	results := invent("", 2, 1)
	results.Runs[0].Flows[0].RTTP50 = 0.02
	results.Runs[1].Flows[0].RTTP50 = 0.05
	_, text := read(t, results)
	for _, want := range []string{"20 to 50.0", "stored without distributions", "only an upper bound"} {
		if !strings.Contains(strings.Join(text, "\n"), want) {
			t.Errorf("%q is missing", want)
		}
	}
}
