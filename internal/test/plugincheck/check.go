// Package plugincheck holds a plugin of any kind to its contract, for the command
// "stackhost plugin check" and for package plugintest. It is part of the program,
// so it does not import package testing.
package plugincheck

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/stackhost/stackhost/plugins"
)

// Options says how to check a plugin.
type Options struct {
	// Settings are the plugin's, as [plugins.Entry] takes them.
	Settings map[string]any
	// PrivateNetwork says that the process has a network namespace to itself.
	// A device that a driver makes there is given an address, so that the
	// kernel is the link's far end.
	PrivateNetwork bool
	// FullBattery tries a congestion or RTO plugin on every path that changes, and
	// not on the short list. That takes several seconds if the plugin is compiled in.
	FullBattery bool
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
			r.Verdict = Fail
			r.Detail = fmt.Sprint("panic: ", p)
		}
		r.Detail = strings.Join(strings.Fields(r.Detail), " ")
		s.results = append(s.results, r)
	}()
	var err error
	r.Detail, err = do()
	if err != nil {
		r.Verdict = Fail
		r.Detail = err.Error()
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
		plugin, err = build[T](s)
		if err == nil && plugin.Name() != s.entry.Name {
			err = fmt.Errorf("it is registered as %q, but Name returns %q", s.entry.Name, plugin.Name())
		}
		return "", err
	})
	return plugin, ok
}
