package lab_test

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stackhost/stackhost/lab"
)

// transfers returns a run of fixed flows. A negative time is the wait of an unfinished one.
func transfers(times ...float64) lab.Run {
	run := lab.Run{Duration: 1000}
	for _, t := range times {
		f := lab.FlowResult{Group: "g", Kind: "fixed", Unfinished: new(-t)}
		if t > 0 {
			f = lab.FlowResult{Group: "g", Kind: "fixed", Completion: new(t)}
		}
		run.Flows = append(run.Flows, f)
	}
	return run
}

func TestUnfinishedTransfersNeverFlatterAQuantile(t *testing.T) {
	failed := transfers(1, 2, -0.5)
	failed.Flows[2].Error = "connection timed out"
	withoutWait := transfers(1, 2, -0.5)
	withoutWait.Flows[2].Unfinished = nil
	// The treated group of Freireich's trial is the textbooks' example; its median is 23.
	freireich := transfers(6, 6, 6, -6, 7, -9, 10, -10, -11, 13, 16, -17, -19, -20, 22, 23, -25, -32, -32, -34, -35)
	for _, c := range []struct {
		runs []lab.Run
		q    float64
		want string
	}{
		{[]lab.Run{transfers(1, 2, 3), transfers(100)}, 0.5, "2 2"},
		{[]lab.Run{transfers(1, 2, 3), transfers(100)}, 0.99, "100 100"},
		{[]lab.Run{transfers(1, 2, 3, -9, -9)}, 0.5, "3 3"},
		{[]lab.Run{transfers(1, 2, 3, -9, -9)}, 0.99, "9 +Inf"},
		{[]lab.Run{transfers(1, 2, 3, -0.1)}, 1, "3 3"},
		{[]lab.Run{transfers(-4)}, 0.5, "4 +Inf"},
		{[]lab.Run{failed}, 0.99, "1000 +Inf"},
		{[]lab.Run{withoutWait}, 0.99, "2 +Inf"},
		{[]lab.Run{freireich}, 0.5, "23 23"},
		{[]lab.Run{freireich}, 0.56, "35 +Inf"},
		{nil, 0.5, "NaN NaN"},
	} {
		if got := fmt.Sprint(lab.Pool(c.runs).Completion["g"].Quantile(c.q)); got != c.want {
			t.Errorf("quantile %v of %+v is %s, want %s", c.q, c.runs, got, c.want)
		}
	}
}

func TestTableGivesTheTailOfAnIncast(t *testing.T) {
	set := []string{"flows.servers.count=64", "flows.servers.tcp.congestion=cubic"}
	study, err := lab.Load("../examples/lab/incast.hcl", lab.Options{Set: set})
	if err != nil {
		t.Fatal(err)
	}
	results := run(t, study, lab.RunOptions{})
	var times []float64
	for _, r := range results.Runs {
		for _, f := range r.Flows {
			times = append(times, *f.Completion)
		}
	}
	slices.Sort(times)
	want := fmt.Sprintf("  %.1f  ", 1000*times[int(math.Ceil(0.99*float64(len(times))))-1])
	if got := table(t, results); !strings.Contains(got, want) {
		t.Errorf("the p99 of%s is not in\n%s", want, got)
	}
}

func table(t *testing.T, results *lab.Results) string {
	t.Helper()
	var text strings.Builder
	if err := results.WriteTable(&text); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func TestResultsWithoutDistributionsGiveOnlyBounds(t *testing.T) {
	results := run(t, parse(t, swept), lab.RunOptions{})
	repeats := results.Runs[:2]
	exact := lab.Pool(repeats)
	for i := range repeats {
		repeats[i].Groups = nil
		repeats[i].Path.QueueDelays = nil
	}
	outlined := lab.Pool(repeats)
	for name, pair := range map[string][2]*lab.Samples{
		"queue": {exact.QueueDelay, outlined.QueueDelay}, "RTT": {exact.RTT[""], outlined.RTT[""]},
		"completion": {exact.Completion["../x"], outlined.Completion["../x"]},
	} {
		want, _ := pair[0].Quantile(0.5)
		low, high := pair[1].Quantile(0.5)
		between(t, "pooled median "+name, want, low*0.999, high*1.001)
		if low == high {
			t.Errorf("the median %s is said to be just %v", name, low)
		}
	}
	if got := table(t, results); !strings.Contains(got, " to ") {
		t.Errorf("no figure is a range in\n%s", got)
	}
}

func TestOldResultsGainNothingWhenMerged(t *testing.T) {
	out := t.TempDir()
	results, err := lab.Merge(t.Context(), []string{format1 + "whole"}, lab.Output{Dir: out})
	if err != nil {
		t.Fatal(err)
	}
	if contents(t, out)["results.json"] != contents(t, format1+"whole")["results.json"] {
		t.Error("results.json has changed")
	}
	// One flow in one run needs no pooling.
	low, high := lab.Pool(results.Runs[:1]).RTT["bulk"].Quantile(0.95)
	between(t, "p95", results.Runs[0].Flows[0].RTTP95, high, low)
}

func TestDamagedDistributionIsRefused(t *testing.T) {
	dir := shard(t, parse(t, slow, "duration=3s"), 0, 0)
	whole := contents(t, dir)["results.json"]
	for _, start := range []string{"1:1 ", "x", "-1:0 ", "99999999:1 ", "9:9223372036854775807,"} {
		write(t, dir, "results.json", strings.Replace(whole, `"buckets": "`, `"buckets": "`+start, 1))
		out := t.TempDir()
		_, err := lab.Merge(t.Context(), []string{dir}, lab.Output{Dir: out})
		if left, _ := os.ReadDir(out); err == nil || !strings.Contains(err.Error(), "is damaged") || len(left) > 0 {
			t.Errorf("%q gave %v", start, err)
		}
	}
}

func TestRareEventsDoNotReadAsNone(t *testing.T) {
	results := &lab.Results{Repeats: 40}
	for i := range 40 {
		results.Runs = append(results.Runs, lab.Run{Index: i, Flows: []lab.FlowResult{{Name: "a", Goodput: 1200}}})
	}
	results.Runs[0].Flows[0].Timeouts = 1
	if got := table(t, results); !strings.Contains(got, " 0.025 ") || !strings.Contains(got, " 0.0012 ") {
		t.Errorf("got\n%s", got)
	}
}

// Data comes every other sample here, so picking samples would give none or twice the rate.
func TestThinnedSeriesKeepsTheMeanGoodput(t *testing.T) {
	f := one(t, `{duration: 4s, sample_interval: 1ms, path: {rate: 6Mbit, rtt: 10ms, queue: 100pkt}, flows: [{}]}`,
		"tcp.send_buffer=64KiB").Flows[0]
	rates := f.Series.Values(lab.ColumnGoodput)
	total := 0.0
	for _, v := range rates {
		total += v
	}
	between(t, "samples", len(rates), 2000, 2000)
	between(t, "mean goodput", total/float64(len(rates)), 0.999*f.Goodput, 1.001*f.Goodput)
}
