package published

import (
	"flag"
	"runtime/debug"
	"slices"
	"testing"

	"github.com/stackhost/stackhost/lab"

	_ "github.com/stackhost/stackhost/plugins/congestion/bbr"
	_ "github.com/stackhost/stackhost/plugins/congestion/cubic"
	_ "github.com/stackhost/stackhost/plugins/congestion/dctcp"
	_ "github.com/stackhost/stackhost/plugins/congestion/ledbat"
	_ "github.com/stackhost/stackhost/plugins/congestion/newreno"
	_ "github.com/stackhost/stackhost/plugins/congestion/vegas"
	_ "github.com/stackhost/stackhost/plugins/congestion/westwood"
	_ "github.com/stackhost/stackhost/plugins/isn/rfc6528"
	_ "github.com/stackhost/stackhost/plugins/options/mss"
	_ "github.com/stackhost/stackhost/plugins/options/sack"
	_ "github.com/stackhost/stackhost/plugins/options/timestamps"
	_ "github.com/stackhost/stackhost/plugins/options/wscale"
	_ "github.com/stackhost/stackhost/plugins/rto/rfc6298"
)

var long = flag.Bool("long", false, "also run the scenarios that take millions of packets")

// simulate runs a scenario without a sweep, beside the other tests.
func simulate(t *testing.T, scenario string) []lab.Run {
	t.Helper()
	t.Parallel()
	study, err := lab.Parse("", []byte(scenario), lab.Options{})
	if err != nil {
		t.Fatal(err)
	}
	results, err := study.Run(t.Context(), lab.RunOptions{})
	if err != nil {
		t.Fatal(err)
	}
	for _, run := range results.Runs {
		for _, f := range run.Flows {
			if f.Error != "" {
				t.Fatalf("flow %s: %s", f.Name, f.Error)
			}
		}
	}
	return results.Runs
}

// within also logs the figure, so that -v gives those of docs/validation.md.
func within(t *testing.T, what string, got, low, high float64) {
	t.Helper()
	t.Logf("%s: %.4g", what, got)
	if !(got >= low && got <= high) {
		t.Errorf("%s is %.4g, want %.4g to %.4g", what, got, low, high)
	}
}

// racing reports whether the race detector is on, which makes a run twenty times slower.
func racing() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}
