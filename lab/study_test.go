package lab_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/lab"
	"github.com/stackhost/stackhost/plugins"
)

func TestMistakesNameTheirLine(t *testing.T) {
	const head = "duration: 5s\npath: {rate: 1Mbit, rtt: 10ms}\nflows: [{name: a}]\n"
	const flows = "duration: 5s\npath: {rate: 1Mbit, rtt: 10ms}\nflows:\n"
	const path = "duration: 5s\nflows: [{}]\npath:\n  rtt: 10ms\n"
	hundred := strings.ReplaceAll(strings.Trim(fmt.Sprint(count(100)), "[]"), " ", ",")
	for _, c := range []struct{ file, want string }{
		{"", "duration: is required"},
		{head + "format: 2\nnodes: 3", ":4: format: the file is in format 2"},
		{head + "warmup: 5s", ":4: warmup: must be shorter"},
		{head + "sample_interval: 1us", ":4: sample_interval: gives more than"},
		{head + "sweep:\n- {key: path.los, values: [1%]}", `:5: path.los: unknown key; did you mean`},
		{head + "sweep:\n- key: path.loss\n  values:\n  - 1%\n  - 101%", ":8: path.loss:"},
		{head + "sweep:\n- {key: flows.b.rtt, values: [1ms]}", ":5: flows: has no entry"},
		{head + "sweep:\n- {key: repeats, values: [1]}", ":5: sweep.0.key: repeats belongs to the whole study"},
		{head + "sweep:\n- {key: seed, values: []}", ":5: sweep.0.values: is required"},
		{head + "sweep:\n- {key: seed, values: [1, 1]}", ":5: sweep.0.values.1:"},
		{head + "sweep:\n- {key: flows.a.rtt, values: [1s]}\n- {key: flows.0.rtt, values: [2s]}", ":6: sweep.1.key:"},
		{head + "warmup: 2s\nsweep:\n- {key: duration, values: [3s, 1s]}", ":4: warmup: must be shorter"},
		{head + "repeats: 2000\nsweep:\n- {key: seed, values: [" + hundred + "]}", "limit of 100000 runs"},
		{flows + "- {count: 10000}\nrepeats: 200", "limit of 1000000 flows"},
		{flows + "- {name: a}\n- {name: A}", ":5: flows.1.name: another flow"},
		{flows + "- {start: 5s}", ":4: flows.0.start: must come before"},
		{flows + "- {start: 2s, stop: 1s}", ":4: flows.0.stop:"},
		{flows + "- {on: 1s}", ":4: flows.0.off: is required"},
		{flows + "- {kind: bulk, size: 1MB}", ":4: flows.0.size: belongs to"},
		{flows + "- {tcp: {congestion: cubik}}", ":4: flows.0.tcp.congestion:"},
		{path, "path.rate: is required"},
		{path + "  trace: absent", ":5: path.trace:"},
		{path + "  rate: 1Mbit\n  queue: 100", ":6: path.queue:"},
		{path + "  rate: 1Mbit\n  events: [{at: 1s}]", ":6: path.events.0: needs one of"},
		{path + "  rate: 1Mbit\n  events: [{at: 1s, outage: 2s, every: 1s}]", ":6: path.events.0.every:"},
	} {
		_, err := lab.Parse("s.yaml", []byte(c.file), lab.Options{})
		if _, ok := errors.AsType[*config.Error](err); !ok || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s\ngave %v, want %q", c.file, err, c.want)
		}
	}
}

func count(n int) (list []int) {
	for i := range n {
		list = append(list, i)
	}
	return list
}

const swept = `
duration: 1s
repeats: 2
seed: 7
path: {rtt: 20ms, loss: 1%}
flows: [{name: "=a,\"b\"", count: 2}, {name: ../x, response: 2kB, think: 10ms, random: true}]
sweep:
  - {key: path.rate, values: [2Mbit, 4Mbit]}
  - {key: tcp.congestion, values: [newreno, {name: cubic}]}
`

func TestSweepRunsEveryCombination(t *testing.T) {
	var got []string
	for _, r := range run(t, parse(t, swept), lab.RunOptions{}).Runs {
		summary := fmt.Sprint(r.Params["path.rate"], " ", r.Path.Capacity/1e6, " ", r.Flows[2].Congestion, " ", r.Seed)
		got = append(got, summary)
	}
	want := "2Mbit 2 newreno 7,2Mbit 2 newreno 8,2Mbit 2 cubic 7,2Mbit 2 cubic 8," +
		"4Mbit 4 newreno 7,4Mbit 4 newreno 8,4Mbit 4 cubic 7,4Mbit 4 cubic 8"
	if strings.Join(got, ",") != want {
		t.Errorf("got %q", got)
	}
	narrowed := parse(t, swept, "path.rate=3Mbit")
	between(t, "runs after --set", narrowed.Runs(), 4, 4)
	between(t, "capacity after --set", run(t, narrowed, lab.RunOptions{}).Runs[0].Path.Capacity, 3e6, 3e6)
}

func TestFlowsAnswerToTheirDefaultNames(t *testing.T) {
	const file = "duration: 1s\npath: {rate: 1Mbit, rtt: 20ms}\nflows: [{}, {}]\n" +
		"sweep: [{key: flows.flow1.tcp.congestion, values: [newreno, cubic]}]"
	flows := one(t, file, "flows.flow0.size=1kB").Flows
	if flows[0].Bytes != 1000 || flows[1].Name != "flow1" || flows[1].Congestion != "newreno" {
		t.Errorf("got %+v", flows)
	}
	between(t, "runs after --set", parse(t, file, "flows.flow1.tcp.congestion=cubic").Runs(), 1, 1)
}

func TestInterruptionStopsALongRun(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := parse(t, slow, "duration=7d").Run(ctx, lab.RunOptions{Progress: func(float64, int) { cancel() }})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

// probe is a controller that shows a gauge, counts its releases, and may panic.
type probe struct{ panics bool }

var released int

func (probe) Name() string                                  { return "probe" }
func (probe) Traits() core.Traits                           { return core.Traits{} }
func (p probe) NewController(core.ConnInfo) core.Controller { return p }
func (probe) OnEvent(*core.Control, *core.Event)            {}
func (probe) Gauges() []core.Gauge                          { return []core.Gauge{{Name: "answer", Value: 42}} }
func (probe) Release()                                      { released++ }

func (p probe) OnAck(*core.Control, *core.Ack) {
	if p.panics {
		panic("out of cheese")
	}
}

func init() {
	type settings struct {
		Panics bool `setting:"panics"`
	}
	plugins.Register(plugins.Congestion, plugins.Info{Name: "probe", Description: "for tests", Warning: "ignores loss"},
		func(s settings) (core.Congestion, error) { return probe{s.Panics}, nil })
}

func TestWatchingAPluginHidesNothing(t *testing.T) {
	released = 0
	study := parse(t, slow, "tcp.congestion=probe")
	if w := study.Warnings(); len(w) != 1 || !strings.Contains(w[0], "ignores loss") {
		t.Errorf("the warnings are %q", w)
	}
	f := run(t, study, lab.RunOptions{}).Runs[0].Flows[0]
	between(t, "window", f.MeanWindow, 10, 10)
	between(t, "gauge", f.Series.Values(lab.ColumnGauge + "answer")[500], 42, 42)
	between(t, "releases at both ends", released, 2, 2)
}

func TestPluginThatPanicsFailsTheRun(t *testing.T) {
	_, err := parse(t, slow, "tcp.congestion={name: probe, panics: true}").Run(t.Context(), lab.RunOptions{})
	if err == nil || !strings.Contains(err.Error(), "probe") || !strings.Contains(err.Error(), "out of cheese") {
		t.Errorf("got %v", err)
	}
}
