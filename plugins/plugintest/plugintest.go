// Package plugintest holds a plugin of any kind to its contract. An author's test
// calls [Run]; "stackhost plugin check" does the same checks on an executable.
package plugintest

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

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

// Options says how to check a plugin.
type Options struct {
	// Settings are the plugin's, as [plugins.Entry] takes them.
	Settings map[string]any
	// PrivateNetwork says that the process has a network namespace to itself.
	// A device that a driver makes there is given an address, so that the
	// kernel is the link's far end.
	PrivateNetwork bool
}

// Check does every check of the entry's kind. It opens a driver several times.
// The error is for wrong settings or the end of ctx, not for a failed check.
func Check(ctx context.Context, entry plugins.Entry, o Options) (Report, error) {
	checks, known := map[string]func(*subject, context.Context){
		string(plugins.Congestion): (*subject).congestion,
		string(plugins.RTO):        (*subject).rto,
		string(plugins.ISN):        (*subject).isn,
		string(plugins.Option):     (*subject).option,
		string(plugins.Driver):     (*subject).driver,
	}[entry.Kind]
	if !known || entry.New == nil {
		return Report{}, fmt.Errorf("%s %s is not a plugin of a known kind with a factory", entry.Kind, entry.Name)
	}
	if entry.Check != nil {
		if err := entry.Check(o.Settings); err != nil {
			return Report{}, fmt.Errorf("settings of %s %s: %w", entry.Kind, entry.Name, err)
		}
	}
	s := &subject{entry: entry, Options: o}
	checks(s, ctx)
	return Report{Kind: entry.Kind, Info: entry.Info, Results: s.results}, ctx.Err()
}

// subject is a plugin under test, and what is known of it so far.
type subject struct {
	Options
	entry   plugins.Entry
	results []Result
}

// skipped is the error of a check that cannot be done.
type skipped string

func (s skipped) Error() string { return string(s) }

// check records the outcome of do, which returns what it saw or what is wrong,
// and reports whether it passed.
func (s *subject) check(name, rule string, do func() (string, error)) bool {
	return s.record(Result{Name: name, Rule: rule, Verdict: Pass}, do)
}

// measure is check for a figure on which the standards set no limit.
func (s *subject) measure(name string, do func() (string, error)) {
	s.record(Result{Name: name, Verdict: Measured}, do)
}

func (s *subject) record(r Result, do func() (string, error)) (ok bool) {
	defer func() {
		if p := recover(); p != nil {
			r.Verdict, r.Detail = Fail, fmt.Sprint("panic: ", p)
		}
		r.Detail = strings.Join(strings.Fields(r.Detail), " ")
		s.results = append(s.results, r)
	}()
	var err error
	if r.Detail, err = do(); err != nil {
		r.Verdict, r.Detail = Fail, err.Error()
	}
	if errors.As(err, new(skipped)) {
		r.Verdict = Skip
	}
	return err == nil
}

// judge gives a check's figures as its finding or, unless ok, as its error.
func judge(ok bool, want, format string, args ...any) (string, error) {
	saw := fmt.Sprintf(format, args...)
	if !ok {
		return "", fmt.Errorf("%s; want %s", saw, want)
	}
	return saw, nil
}

// build makes the plugin afresh.
func build[T any](s *subject) (T, error) {
	made, err := s.entry.New(s.Settings)
	plugin, ok := made.(T)
	if err == nil && !ok {
		err = fmt.Errorf("its factory returned a %T", made)
	}
	return plugin, err
}

// start is the first check, without which no other is worth doing.
func start[T interface{ Name() string }](s *subject) (plugin T, ok bool) {
	ok = s.check("starts", "", func() (_ string, err error) {
		if plugin, err = build[T](s); err == nil && plugin.Name() != s.entry.Name {
			err = fmt.Errorf("it is registered as %q, but Name returns %q", s.entry.Name, plugin.Name())
		}
		return "", err
	})
	return plugin, ok
}
