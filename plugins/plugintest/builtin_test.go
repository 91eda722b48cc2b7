package plugintest_test

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stackhost/stackhost/internal/test/testenv"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/plugintest"

	_ "github.com/stackhost/stackhost/drivers/pipe"
	_ "github.com/stackhost/stackhost/drivers/tap"
	_ "github.com/stackhost/stackhost/drivers/tun"
	_ "github.com/stackhost/stackhost/plugins/congestion/bbr"
	_ "github.com/stackhost/stackhost/plugins/congestion/cubic"
	_ "github.com/stackhost/stackhost/plugins/congestion/dctcp"
	_ "github.com/stackhost/stackhost/plugins/congestion/fixed"
	_ "github.com/stackhost/stackhost/plugins/congestion/ledbat"
	_ "github.com/stackhost/stackhost/plugins/congestion/newreno"
	_ "github.com/stackhost/stackhost/plugins/congestion/vegas"
	_ "github.com/stackhost/stackhost/plugins/congestion/westwood"
	_ "github.com/stackhost/stackhost/plugins/isn/bsd"
	_ "github.com/stackhost/stackhost/plugins/isn/clock"
	_ "github.com/stackhost/stackhost/plugins/isn/random"
	_ "github.com/stackhost/stackhost/plugins/isn/rfc1948"
	_ "github.com/stackhost/stackhost/plugins/isn/rfc6528"
	_ "github.com/stackhost/stackhost/plugins/options/fastopen"
	_ "github.com/stackhost/stackhost/plugins/options/md5"
	_ "github.com/stackhost/stackhost/plugins/options/mss"
	_ "github.com/stackhost/stackhost/plugins/options/sack"
	_ "github.com/stackhost/stackhost/plugins/options/timestamps"
	_ "github.com/stackhost/stackhost/plugins/options/usertimeout"
	_ "github.com/stackhost/stackhost/plugins/options/wscale"
	_ "github.com/stackhost/stackhost/plugins/rto/eifel"
	_ "github.com/stackhost/stackhost/plugins/rto/fixed"
	_ "github.com/stackhost/stackhost/plugins/rto/linux"
	_ "github.com/stackhost/stackhost/plugins/rto/rfc6298"
	_ "github.com/stackhost/stackhost/plugins/rto/rfc793"
)

// check returns the names of the checks that fail. None may be skipped.
func check(t *testing.T, e plugins.Entry, o plugintest.Options) (plugintest.Report, string) {
	t.Helper()
	report, err := plugintest.Check(t.Context(), e, o)
	if err != nil {
		t.Fatal(err)
	}
	t.Log(report)
	var failed []string
	for _, r := range report.Results {
		if r.Verdict == plugintest.Fail || r.Verdict == plugintest.Skip {
			failed = append(failed, r.Name)
		}
	}
	return report, strings.Join(failed, ", ")
}

func TestBuiltInsFailOnlyWhatTheirWarningsAdmit(t *testing.T) {
	settings := map[string]map[string]any{"md5": {"key": "secret"}, "pipe": {"id": "check"}}
	admitted := map[string]string{
		"congestion fixed": "backs off under loss, backs off under timeout",
		"rto fixed":        "allows for variation, backs off",
		"rto linux":        "allows for variation",
		"rto rfc793":       "allows for variation, keeps Karn's rule",
		"isn bsd":          "cannot be predicted",
		"isn clock":        "cannot be predicted",
		"isn random":       "follows a clock",
	}
	for _, e := range plugins.Registered().Entries() {
		t.Run(e.Kind+" "+e.Name, func(t *testing.T) {
			o := plugintest.Options{Settings: settings[e.Name], PrivateNetwork: e.Name == "tun" || e.Name == "tap"}
			if o.PrivateNetwork {
				_, err := os.Stat("/dev/net/tun")
				testenv.Need(t, err == nil, "/dev/net/tun")
				if !testenv.InNamespace(t) {
					return
				}
			}
			report, failed := check(t, e, o)
			if want := admitted[e.Kind+" "+e.Name]; failed != want {
				t.Errorf("it fails %q, want %q", failed, want)
			}
			var broken []string
			for _, r := range report.Failures() {
				broken = append(broken, r.Rule)
			}
			warned := regexp.MustCompile(`MUST-\d+`).FindAllString(e.Warning, -1)
			if !slices.Equal(slices.Compact(broken), warned) {
				t.Errorf("it breaks %v, and warns of %v", broken, warned)
			}
		})
	}
}

func TestEveryBuiltInIsLinkedHere(t *testing.T) {
	program, err := os.ReadFile("../all/all.go")
	if err != nil {
		t.Fatal(err)
	}
	// These need a far end that Check cannot make. Their own tests make one, and
	// run the same driver checks.
	elsewhere := []string{"fd", "packet", "udp"}
	got := len(plugins.Registered().Entries()) + len(elsewhere)
	want := strings.Count(string(program), "\t_ \"")
	if got != want {
		t.Errorf("%d plugins are checked, and the program has %d: import the new one in this file", got, want)
	}
}

func TestRun(t *testing.T) {
	plugintest.Run(t, plugins.RTO, "rfc6298", map[string]any{"min": "1s"})
}
