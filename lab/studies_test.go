package lab_test

import (
	"path/filepath"
	"testing"

	"github.com/stackhost/stackhost/lab"
	_ "github.com/stackhost/stackhost/plugins/congestion/bbr"
	_ "github.com/stackhost/stackhost/plugins/congestion/dctcp"
	_ "github.com/stackhost/stackhost/plugins/congestion/ledbat"
	_ "github.com/stackhost/stackhost/plugins/congestion/vegas"
	_ "github.com/stackhost/stackhost/plugins/congestion/westwood"
	_ "github.com/stackhost/stackhost/plugins/rto/eifel"
	_ "github.com/stackhost/stackhost/plugins/rto/fixed"
	_ "github.com/stackhost/stackhost/plugins/rto/linux"
	_ "github.com/stackhost/stackhost/plugins/rto/rfc793"
)

// example checks a shipped study, runs it shortened by set, and returns its runs by their values.
func example(t *testing.T, name string, set ...string) map[string]lab.Run {
	t.Helper()
	t.Parallel()
	path := filepath.Join("..", "examples", "lab", name)
	if _, err := lab.Load(path, lab.Options{}); err != nil {
		t.Fatal(err)
	}
	study, err := lab.Load(path, lab.Options{Set: append(set, "repeats=1")})
	if err != nil {
		t.Fatal(err)
	}
	results := run(t, study, lab.RunOptions{})
	runs := map[string]lab.Run{}
	for _, r := range results.Runs {
		key := r.Params[results.Sweep[0].Key]
		for _, axis := range results.Sweep[1:] {
			key += " " + r.Params[axis.Key]
		}
		runs[key] = r
	}
	return runs
}

func TestStudyOfAlgorithms(t *testing.T) {
	runs := example(t, "algorithms.yaml", "duration=5s", "warmup=3s", "path.rate=10Mbit")
	for _, name := range []string{"newreno", "cubic", "bbr", "vegas", "westwood", "ledbat"} {
		between(t, name+"'s utilization", runs[name+" 0%"].Utilization, 0.8, 1)
	}
	between(t, "newreno's utilization under loss", runs["newreno 1%"].Utilization, 0.1, 0.7)
}

func TestStudyOfFairness(t *testing.T) {
	runs := example(t, "fairness.yaml",
		"duration=40s", "warmup=15s", "path.rate=3Mbit", "path.queue=4bdp", "flows.newcomer.rtt=40ms")
	between(t, "Jain index of like flows", runs["cubic 40ms"].Jain, 0.95, 1)
}

func TestStudyOfBufferbloat(t *testing.T) {
	runs := example(t, "bufferbloat.yaml", "duration=15s")
	between(t, "response time behind cubic", runs["cubic droptail"].Flows[1].Completions.P50, 0.3, 1)
	for _, cure := range []string{"cubic codel", "bbr droptail"} {
		between(t, "response time with "+cure, runs[cure].Flows[1].Completions.P50, 0.03, 0.08)
	}
}

func TestStudyOfIncast(t *testing.T) {
	runs := example(t, "incast.hcl", "flows.servers.count=32")
	between(t, "cubic's drops", runs["cubic 32"].Path.Drops, 50, 5000)
	between(t, "dctcp's drops", runs["dctcp 32"].Path.Drops, 0, 0)
	between(t, "dctcp's marks", runs["dctcp 32"].Path.Marks, 100, 5000)
}

func TestStudyOfRTOs(t *testing.T) {
	runs := example(t, "rto.yaml", "duration=13s", "path.rate=4Mbit")
	eager := runs["rfc6298"].Flows[0]
	patient := runs["fixed"].Flows[0]
	between(t, "rfc6298's spurious timeouts", eager.SpuriousTimeouts, 1, 3)
	between(t, "fixed's spurious timeouts", patient.SpuriousTimeouts, 0, 0)
	between(t, "rfc6298's time lost", eager.TimeoutLoss, 0.2, patient.TimeoutLoss)
}
