package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/sdk"
)

// With this argument the test binary is a plugin that serves built-ins under other names.
func init() {
	if len(os.Args) == 2 && os.Args[1] == "serve-renamed" {
		sdk.Serve(sdk.Offer(plugins.Congestion, "cubic").As("outside"), sdk.Offer(plugins.ISN, "clock").As("outside"))
		os.Exit(0)
	}
}

// withExecutable writes a file whose first line names that plugin.
func withExecutable(t *testing.T, rest string) string {
	t.Helper()
	self, err := os.Executable()
	path := filepath.Join(t.TempDir(), "file.yaml")
	if err == nil {
		text := fmt.Appendf(nil, "plugins: [{path: %q, args: [serve-renamed]}]\n%s", self, rest)
		err = os.WriteFile(path, text, 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func TestCommandsKnowAnnouncedPlugins(t *testing.T) {
	file := withExecutable(t, "tcp: {congestion: {name: outside, beta: 0.5}, isn: outside}")
	contains(t, stackhost(t, 0, "check", "-c", file, "--print").stdout, `"outside"`, `"fast_convergence"`)
	contains(t, stackhost(t, 0, "plugin", "list", "-c", file, "outside").stdout,
		"congestion outside", "beta", "isn outside")
	contains(t, stackhost(t, 0, "lab", "isn", "-c", file, "--samples", "1000").stdout, "outside")

	file = withExecutable(t, "tcp:\n  congestion: {name: outside, beta: 7}")
	contains(t, stackhost(t, 2, "check", "-c", file).stderr, file+":3: tcp.congestion.beta: ")
}

func TestAScenarioRunsItsExecutables(t *testing.T) {
	file := withExecutable(t, "duration: 1s\npath: {rate: 5Mbit, rtt: 20ms}\nflows: [{name: a}]")
	inside := stackhost(t, 0, "lab", "run", file, "--set", "tcp.congestion=cubic").stdout
	outside := stackhost(t, 0, "lab", "run", file, "--set", "tcp.congestion=outside").stdout
	a := figures.FindAllString(inside, -1)
	b := figures.FindAllString(outside, -1)
	if len(a) == 0 || !slices.Equal(a, b) {
		t.Errorf("the figures differ:\n%s\n%s", inside, outside)
	}
}

var figures = regexp.MustCompile(`[0-9.]+`)
