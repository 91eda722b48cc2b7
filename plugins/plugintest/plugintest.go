// Package plugintest holds a plugin of any kind to its contract. An author's test
// calls [Run]; "stackhost plugin check" does the same checks on an executable.
package plugintest

import (
	"context"
	"testing"

	"github.com/stackhost/stackhost/internal/test/plugincheck"
	"github.com/stackhost/stackhost/internal/test/testenv"
	"github.com/stackhost/stackhost/plugins"
)

// Run checks the registered plugin of that kind and name, logs the report, and
// fails the test if a check fails. settings are as [plugins.Entry] takes them.
//
// For a driver, the calling test runs again in a network namespace of its own,
// which needs Linux but no root. Call Run first in such a test.
func Run[T any](t *testing.T, kind plugins.Kind[T], name string, settings map[string]any) {
	t.Helper()
	entry, err := plugins.Registered().Lookup(string(kind), name)
	if err != nil {
		t.Fatal(err)
	}
	o := Options{Settings: settings, PrivateNetwork: entry.Kind == string(plugins.Driver)}
	if o.PrivateNetwork && !testenv.InNamespace(t) {
		return
	}
	report, err := Check(t.Context(), entry, o)
	if err != nil {
		t.Fatal(err)
	}
	t.Log(report)
	for _, r := range report.Failures() {
		t.Errorf("%s: %s", r.Name, r.Detail)
	}
}

// Check does every check of the entry's kind. It opens a driver several times.
// The error is for wrong settings or the end of ctx, not for a failed check.
func Check(ctx context.Context, entry plugins.Entry, o Options) (Report, error) {
	return plugincheck.Check(ctx, entry, o)
}

// Options says how to check a plugin. It has these fields:
//
//   - Settings, a map[string]any, are the plugin's, as [plugins.Entry] takes them.
//   - PrivateNetwork says that the process has a network namespace to itself. A device
//     that a driver makes there is given an address, so that the kernel is the link's far end.
//   - FullBattery tries a congestion or RTO plugin on every path that changes, and not on
//     the short list. That takes several seconds.
type Options = plugincheck.Options

// Report is the outcome of all the checks of one plugin: its Kind, its [plugins.Info]
// as Info, and its Results. The method Failures returns the results that failed, and
// String has a line for each check.
type Report = plugincheck.Report

// Result is the outcome of one check: its Name, its Verdict, and a line of Detail on
// what was seen. Rule is the requirement of RFC 9293 that a failure breaks, like
// "MUST-19", if there is one. Scenario, unless empty, is a lab scenario that shows a
// failure or a weakness on a path that changes.
type Result = plugincheck.Result

// Verdict is how a check ended. It is a string.
type Verdict = plugincheck.Verdict

// The verdicts.
const (
	Pass     = plugincheck.Pass
	Fail     = plugincheck.Fail
	Skip     = plugincheck.Skip     // it could not be done
	Measured = plugincheck.Measured // a figure for the reader to judge
)
