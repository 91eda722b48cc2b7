package plugin_test

import (
	"fmt"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/stackhost/stackhost/lab"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/plugintest"

	"github.com/stackhost/stackhost/examples/copa/plugin"
)

func TestContract(t *testing.T) { plugintest.Run(t, plugins.Congestion, plugin.Name, nil) }

func TestRecoversOnEveryPathThatChanges(t *testing.T) {
	entry, err := plugins.Registered().Lookup(string(plugins.Congestion), plugin.Name)
	if err != nil {
		t.Fatal(err)
	}
	report, err := plugintest.Check(t.Context(), entry, plugintest.Options{FullBattery: !racing()})
	if err != nil {
		t.Fatal(err)
	}
	t.Log(report)
	for _, r := range report.Results {
		if r.Verdict == plugintest.Fail || strings.HasPrefix(r.Detail, "weak") {
			t.Errorf("%s: %s", r.Name, r.Detail)
		}
	}
}

// racing reports whether the race detector is on, which makes a run twenty times slower.
func racing() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// Each flow keeps about two packets queued, and a packet takes 6 ms.
func TestTheQueueDoesNotCreep(t *testing.T) {
	for _, flows := range []int{1, 2, 4} {
		run := simulateText(t, fmt.Sprintf(`{duration: 3m, warmup: 1m, tcp: {congestion: copa},
			path: {rate: 2Mbit, rtt: 40ms, queue: 200pkt}, flows: [{count: %d, spread: 1s}]}`, flows))
		if most := 0.018 * float64(flows); run.Utilization < 0.95 || run.Path.QueueDelayP50 > most {
			t.Errorf("%d flows: want 95%% of the link, and a median under %.0f ms", flows, 1e3*most)
		}
	}
}

func simulate(t *testing.T, path, flows string) lab.Run {
	t.Helper()
	return simulateText(t, "{duration: 30s, warmup: 10s, tcp: {congestion: copa}, "+
		"path: {rate: 12Mbit, rtt: 40ms, "+path+"}, flows: ["+flows+"]}")
}

func simulateText(t *testing.T, text string) lab.Run {
	t.Helper()
	study, err := lab.Parse("", []byte(text), lab.Options{})
	if err != nil {
		t.Fatal(err)
	}
	results, err := study.Run(t.Context(), lab.RunOptions{})
	if err != nil {
		t.Fatal(err)
	}
	run := results.Runs[0]
	t.Logf("utilization %.2f, mean queue %.1f ms, Jain %.2f, first flow %.1f Mbit/s",
		run.Utilization, 1e3*run.Path.QueueDelayMean, run.Jain, run.Flows[0].Goodput/1e6)
	return run
}

// A packet takes 1 ms here, and the paper's queue swings between none and five.
func TestFillsTheLinkAndNotTheQueue(t *testing.T) {
	if run := simulate(t, "queue: 8bdp", "{name: a}"); run.Utilization < 0.9 || run.Path.QueueDelayMean > 0.008 {
		t.Error("want 90% of the link, and under 8 ms")
	}
}

func TestSharesWithALatecomer(t *testing.T) {
	if run := simulate(t, "queue: 8bdp", "{name: a}, {start: 3s}"); run.Jain < 0.95 || run.Path.QueueDelayMean > 0.02 {
		t.Error("want even shares, and under 20 ms")
	}
}

func TestIgnoresLightLoss(t *testing.T) {
	if run := simulate(t, "loss: 1%", "{name: a}"); run.Utilization < 0.8 {
		t.Error("want 80% of the link")
	}
}

func TestCompetesWithAFlowThatFillsTheQueue(t *testing.T) {
	const rival = ", {start: 1s, tcp: {congestion: newreno}}"
	meek := simulate(t, "queue: 2bdp", "{tcp: {congestion: {name: copa, compete: false}}}"+rival).Flows[0].Goodput
	bold := simulate(t, "queue: 2bdp", "{name: a}"+rival).Flows[0].Goodput
	if bold < 2*meek || bold < 3e6 || bold > 9e6 {
		t.Error("want twice the share without competing, and a quarter to three quarters of the link")
	}
}

func TestStopsCompetingWhenTheRivalLeaves(t *testing.T) {
	run := simulate(t, "queue: 2bdp", "{name: a}, {start: 1s, stop: 7s, tcp: {congestion: newreno}}")
	if run.Path.QueueDelayMean > 0.008 {
		t.Error("want under 8 ms")
	}
}
